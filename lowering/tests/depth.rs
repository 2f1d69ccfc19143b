//! The pass does not recurse on the depth of its input. The benchmark has its time on such shapes.

mod common;

use common::{function, targets};

const DEPTH: usize = 5000;

/// How many checks go, and how many there are, on a stack that would not hold a frame for each.
fn removed(body: String) -> [usize; 2] {
    let (mut func, isa) = (function(&body), targets().nth(1).unwrap());
    let lower = move || flagless::lower(&mut func, &*isa).unwrap();
    let report =
        std::thread::Builder::new().stack_size(256 << 10).spawn(lower).unwrap().join().unwrap();
    let checks = report.expansions().iter().chain(report.untouched());
    [checks.clone().filter(|check| check.removed.is_some()).count(), checks.count()]
}

/// `step` gets a number that is free for a block and for ten values, and the one before it.
fn repeated(step: impl Fn(usize, usize) -> String) -> String {
    (1..=DEPTH).map(|index| step(20_000 + 10 * index, 19_990 + 10 * index) + "|").collect()
}

#[test]
fn a_long_expression() {
    let chain = repeated(|own, last| format!("v{own} = bxor v{last}, v1"));
    let last = 20_000 + 10 * DEPTH;
    let end =
        format!("v6 = ushr v{last}, #1|v7, v8 = uadd_overflow v6, v6|trapnz v8, user1|return");
    assert_eq!(removed(format!("v20000 = bnot v0|{chain}{end}")), [1, 1]);
}

#[test]
fn a_long_chain_of_conditions() {
    let chain = repeated(|own, last| {
        let [less, difference, flag] = [1, 2, 3].map(|offset| own + offset);
        format!(
            "v{own} = rotl v{last}, v1|v{less} = icmp ult v{own}, v{last}|brif v{less}, block{own}, block98|block{own}:|\
             v{difference}, v{flag} = usub_overflow v{last}, v{own}|trapnz v{flag}, user1"
        )
    });
    assert_eq!(removed(format!("v20000 = bnot v0|{chain}return")), [DEPTH; 2]);
}

#[test]
fn a_deep_nest_of_loops() {
    let heads = repeated(|own, last| {
        let [less, next, flag] = [1, 2, 3].map(|offset| own + offset);
        format!(
            "jump block{own}(v{last})|block{own}(v{own}: i64):|v{less} = icmp slt v{own}, v1|\
             brif v{less}, block{less}, block{}|block{next}:|jump block{own}(v{next})|block{less}:|\
             v{next}, v{flag} = sadd_overflow v{own}, v6|trapnz v{flag}, user1",
            last + 2
        )
    });
    let innermost = 20_002 + 10 * DEPTH;
    let text = format!(
        "v6 = iconst.i64 1|v20000 = bnot v0|{heads}jump block{innermost}|block20002:|return"
    );
    assert_eq!(removed(text), [DEPTH; 2]);
}
