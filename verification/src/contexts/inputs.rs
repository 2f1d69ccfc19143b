//! What a context is called with.

use flagless_harness::sweep::boundaries;

use super::Context;
use crate::mask;

impl Context {
    /// Arguments at the boundaries of the type, and on both sides of where a constant overflows.
    pub fn inputs(&self) -> Vec<Vec<u128>> {
        let [x_ty, ty, _] = self.parameters();
        let (all, max) = (mask(ty), mask(ty) >> 1);
        let Some(k) = self.constant() else {
            let near = |ty| {
                [0, 1, 2, 3, 99, 100]
                    .into_iter()
                    .flat_map(move |n| [n, !n, n ^ mask(ty) >> 1, !n ^ mask(ty) >> 1])
            };
            let few = [0, 1, all, max, max + 1, 1 << (ty.bits() / 2), max.isqrt() + 1];
            let (xs, ys): (Vec<_>, Vec<_>) = (near(x_ty).collect(), near(ty).collect());
            let pairs = xs
                .iter()
                .flat_map(|&x| few.map(|y| (x, y)))
                .chain(ys.iter().flat_map(|&y| few.map(|x| (x, y))));
            return pairs
                .enumerate()
                .map(|(index, (x, y))| vec![x & mask(x_ty), y & all, [0, 1, 0x82][index % 3]])
                .collect();
        };
        let magnitude = k.min(k.wrapping_neg() & all).max(1);
        let edges = [k, k ^ (max + 1), all / k.max(1), max / magnitude];
        let near = edges
            .into_iter()
            .flat_map(|edge| [0, 1, 2, u128::MAX].map(|step| edge.wrapping_add(step)));
        let values =
            near.flat_map(|value| [value, value.wrapping_neg()]).chain(boundaries(x_ty.bits()));
        let carries = if self.has_carry_in() { &[0, 0xfe][..] } else { &[0] };
        values
            .flat_map(|value| {
                carries.iter().map(move |&c| vec![value & mask(x_ty), value & all, c])
            })
            .collect()
    }
}
