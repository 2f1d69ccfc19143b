//! Letting each part of a range narrow the others. The analysis spends more time here than anywhere
//! else, so a range of at most 64 bits is done in single words.

use super::set::{Range, Span};

macro_rules! agreed_in {
    ($name:ident, $word:ty) => {
        /// Its spans lie within the type, and are not empty.
        #[inline]
        fn $name(range: &Range) -> Option<Range> {
            let (bits, top): (_, $word) = (range.bits, 1 << (range.bits - 1));
            let (must, may) = (range.must as $word, range.may as $word);
            let ends = |span: Span| (span.low as $word, span.high as $word);
            let (unsigned, signed) = (ends(range.spans[0]), ends(range.spans[1]));
            // The known low bits are the same in every pattern, so the ends move to the next such.
            let unknown = (must ^ may) | top;
            let step = (unknown & unknown.wrapping_neg()) - 1;
            // Within each half of the patterns the two orders are the same. A half starts at the
            // pattern `first`.
            let half = |first: $word| {
                let (ranks, last) = (first ^ top, first | (top - 1));
                if must & top > first || first > may || signed.1 < ranks || signed.0 > last ^ top {
                    return None;
                }
                let low = (signed.0.max(ranks) ^ top).max(unsigned.0).max(must | first);
                let high = (signed.1.min(last ^ top) ^ top).min(unsigned.1).min(may & last);
                let (up, down) = (must.wrapping_sub(low) & step, high.wrapping_sub(must) & step);
                (low <= high && up <= high - low).then(|| (low + up, high - down))
            };
            let (low, high, least, greatest) = match (half(0), half(top)) {
                (Some(plus), Some(minus)) => (plus.0, minus.1, minus.0, plus.1),
                (Some(only), None) | (None, Some(only)) => (only.0, only.1, only.0, only.1),
                (None, None) => return None,
            };
            let free = <$word>::MAX.unbounded_shr((low ^ high).leading_zeros());
            let (must, may) = (must | low & !free, may & (low | free));
            let span = |low: $word, high: $word| Span { low: low.into(), high: high.into() };
            let spans = [span(low, high), span(least ^ top, greatest ^ top)];
            (must & !may == 0).then(|| Range { spans, must: must.into(), may: may.into(), bits })
        }
    };
}

agreed_in!(in_a_word, u64);
agreed_in!(in_two_words, u128);

impl Range {
    /// `None` if the range turns out to be empty.
    #[inline(never)]
    pub(super) fn agreed(&self) -> Option<Self> {
        let [unsigned, signed] = &self.spans;
        if self.must & !self.may != 0 || unsigned.low > unsigned.high || signed.low > signed.high {
            return None;
        }
        if self.bits <= 64 { in_a_word(self) } else { in_two_words(self) }
    }
}
