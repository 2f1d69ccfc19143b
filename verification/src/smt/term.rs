//! Bit-vector terms, as SMT-LIB text.

use std::fmt;

#[derive(Clone)]
pub(super) struct Term {
    pub(super) text: String,
    pub(super) bits: u32,
}

impl Term {
    pub(super) fn constant(value: u128, bits: u32) -> Self {
        Self {
            text: format!("(_ bv{} {bits})", value & u128::MAX >> 128_u32.saturating_sub(bits)),
            bits,
        }
    }

    /// 0 or 1 in 8 bits.
    pub(super) fn flag(condition: &str) -> Self {
        Self::choose(condition, &Self::constant(1, 8), &Self::constant(0, 8))
    }

    pub(super) fn choose(condition: &str, then: &Self, otherwise: &Self) -> Self {
        Self { text: format!("(ite {condition} {then} {otherwise})"), bits: then.bits }
    }

    pub(super) fn literal(&self, value: u128) -> Self {
        Self::constant(value, self.bits)
    }

    pub(super) fn unary(&self, function: &str) -> Self {
        Self { text: format!("({function} {self})"), bits: self.bits }
    }

    pub(super) fn binary(&self, function: &str, other: &Self) -> Self {
        Self { text: format!("({function} {self} {other})"), bits: self.bits }
    }

    pub(super) fn equals(&self, other: &Self) -> String {
        format!("(= {self} {other})")
    }

    pub(super) fn is_zero(&self) -> String {
        self.equals(&self.literal(0))
    }

    /// `bits` bits, from bit `low` up.
    pub(super) fn extract(&self, low: u32, bits: u32) -> Self {
        Self { text: format!("((_ extract {} {low}) {self})", low + bits - 1), bits }
    }

    pub(super) fn resize(&self, signed: bool, bits: u32) -> Self {
        match bits.checked_sub(self.bits) {
            Some(0) => self.clone(),
            Some(more) => {
                let kind = if signed { "sign" } else { "zero" };
                Self { text: format!("((_ {kind}_extend {more}) {self})"), bits }
            }
            None => self.extract(0, bits),
        }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
