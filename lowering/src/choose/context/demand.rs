//! What is wanted of an operation's results.

/// How a result is read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Use {
    #[default]
    Unused,
    /// As a number.
    Value,
    /// At least once as the condition of a branch, a trap or a `select`.
    Condition,
}

/// What is wanted of an operation.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Demand {
    pub(crate) value: bool,
    pub(crate) flag: Use,
    /// The value is computed only where the flag is clear.
    pub(crate) fits: bool,
    /// The value is an operand of a check, which may need its extension.
    pub(crate) feeds_check: bool,
}

impl Demand {
    pub(crate) fn branches(self) -> bool {
        self.flag == Use::Condition
    }

    /// Whether the analysis has shown that there is no overflow.
    pub(crate) fn is_proved(self) -> bool {
        self.fits && self.flag == Use::Unused
    }
}
