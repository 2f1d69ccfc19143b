//! Step 1.

pub(crate) mod spelling;
