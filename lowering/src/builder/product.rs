//! Multiplication of numbers that have several limbs.

use alloc::vec;
use alloc::vec::Vec;
use cranelift_codegen::ir::types::I8;
use cranelift_codegen::ir::{Type, Value};

use super::checked::CheckedBuilder;
use super::multiword::{refuse, validate};
use crate::catalogue::Sign::{self, Signed, Unsigned};
use crate::choose::expr::{Graph, Word};
use crate::clif::Reader;
use crate::error::Error;

impl CheckedBuilder<'_> {
    /// `x * y`, unsigned, in code whose length grows with the square of the number of limbs.
    ///
    /// The limbs go from the least significant to the most. Returns the limbs of the wrapped
    /// result, and an i8 flag that is 1 on overflow.
    ///
    /// # Errors
    ///
    /// Unless `x` and `y` have the same number of limbs, at least one, all of one integer type.
    /// Nothing is inserted then.
    pub fn umul_multiword(self, x: &[Value], y: &[Value]) -> Result<(Vec<Value>, Value), Error> {
        self.product(Unsigned, x, y)
    }

    /// [`umul_multiword`](Self::umul_multiword), signed in the top limb.
    ///
    /// # Errors
    ///
    /// As for [`umul_multiword`](Self::umul_multiword).
    pub fn smul_multiword(self, x: &[Value], y: &[Value]) -> Result<(Vec<Value>, Value), Error> {
        self.product(Signed, x, y)
    }

    fn product(
        mut self,
        sign: Sign,
        x: &[Value],
        y: &[Value],
    ) -> Result<(Vec<Value>, Value), Error> {
        validate(Reader::new(self.site.func()), x, y)?;
        let dfg = &self.site.func().dfg;
        let (ty, count) = (dfg.value_type(x[0]), x.len());
        if x.iter().any(|&limb| dfg.value_type(limb) != ty) {
            return Err(refuse("have limbs of several types, where a product needs one"));
        }
        // The whole unsigned product, row by row. `None` is a limb that is still 0.
        let mut limbs = vec![None; 2 * count];
        for (row, &factor) in y.iter().enumerate() {
            let mut carry = None;
            for (sum, &limb) in limbs[row..].iter_mut().zip(x) {
                // A product of two limbs, plus two more, fits two.
                [*sum, carry] =
                    self.step(ty, [Some(limb), Some(factor), *sum, carry], |[x, y, a, b]| {
                        let (low, high) = x.full_product(Unsigned, y);
                        let [first, second] = [(low, a), (low + a, b)]
                            .map(|(old, more)| (old + more).lt(Unsigned, old));
                        [low + a + b, high + first.bit(x.ty) + second.bit(x.ty)]
                    });
            }
            limbs[row + count] = carry;
        }
        let (low, high) = limbs.split_at_mut(count);
        // Read as unsigned, a negative factor is 2^N too large, which adds the other to the high part.
        for (own, other) in [(x, y), (y, x)].into_iter().filter(|_| sign == Signed) {
            let mut borrow = None;
            for (limb, &excess) in high.iter_mut().zip(other) {
                [*limb, borrow] = self.step(
                    ty,
                    [*limb, Some(excess), own.last().copied(), borrow],
                    |[x, y, top, b]| {
                        let y = y & top.sign_mask();
                        [
                            x - y - b,
                            x.lt(Unsigned, y).or_disjoint((x - y).lt(Unsigned, b)).bit(x.ty),
                        ]
                    },
                );
            }
        }
        let top = low[count - 1].filter(|_| sign == Signed);
        let mut excess = None;
        for &limb in &*high {
            [excess] = self.step(ty, [excess, limb, top, None], |[any, limb, top, _]| {
                [any | limb ^ top.sign_mask()]
            });
        }
        let [flag] =
            self.step(ty, [excess, None, None, None], |[excess, ..]| [excess.ne(0).bit(I8)]);
        Ok((low.iter().flatten().copied().collect(), flag.expect("a step gives its results")))
    }

    /// Emits one step. Each has a graph of its own, which keeps the graphs small.
    fn step<const N: usize>(
        &mut self,
        ty: Type,
        inputs: [Option<Value>; 4],
        compute: impl for<'g> Fn([Word<'g>; 4]) -> [Word<'g>; N],
    ) -> [Option<Value>; N] {
        let graph = Graph::new(self.backend);
        let words =
            inputs.map(|input| input.map_or(graph.constant(ty, 0), |value| graph.given(value, ty)));
        compute(words).map(|word| Some(word.emit(self.site)))
    }
}
