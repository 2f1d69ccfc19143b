//! Measures Flagless against LLVM and GCC. docs/performance.md has the method.

mod cells;
mod chains;
mod chart;
mod clock;
mod division;
mod kernels;
mod machine;
mod overhead;
mod peers;
mod real;
mod runtime;
mod sequences;
mod single;
mod table;
mod toolchain;

use flagless_verification::manual;

use chart::Chart;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Measures, and returns Markdown.
type Section = fn(&mut Chart) -> Result<String>;

const SECTIONS: [(&str, Section); 16] = [
    ("tools", |_| toolchain::versions()),
    ("real", real::measure),
    ("added", |_| real::added()),
    ("growth", |_| real::growth()),
    ("single", |_| single::measure()),
    ("panics", |_| real::every_panic()),
    ("host", |_| real::on_host()),
    ("facts", |_| real::assert_facts()),
    ("cells", cells::measure),
    ("runtime", runtime::measure),
    ("chains", chains::measure),
    ("kernels", kernels::measure),
    ("division", division::measure),
    ("sequences", |_| sequences::measure()),
    ("clock", |_| clock::measure()),
    ("overhead", |_| overhead::measure()),
];

fn main() -> Result<()> {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    // These belong to correctness.md, and take longer than all the rest.
    match Vec::from_iter(wanted.iter().map(String::as_str))[..] {
        ["proofs"] => {
            return Ok(manual::replace_section("correctness.md", "real", &real::prove_all()?)?);
        }
        ["some-proofs"] => return real::prove_some(),
        _ => {}
    }
    if let Some(unknown) =
        wanted.iter().find(|name| !SECTIONS.iter().any(|(known, _)| known == name))
    {
        return Err(format!("unknown section {unknown}").into());
    }
    let (mut chart, mut results) = (Chart::default(), Vec::new());
    for (name, measure) in SECTIONS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            let text = measure(&mut chart)?;
            println!("## {name}\n\n{text}");
            results.push((name, text));
        }
    }
    if wanted.is_empty() {
        for (name, text) in results {
            manual::replace_section("performance.md", name, &text)?;
        }
        std::fs::write(manual::path("performance.svg"), chart.svg())?;
    }
    Ok(())
}
