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

/// Where a section goes in the manual.
#[derive(Clone, Copy)]
enum Place {
    /// In performance.md.
    Results,
    /// The same, but its first table stands apart, at the top of that page.
    Headline,
    /// In expansions.md.
    Expansions,
}

const SECTIONS: [(&str, Place, Section); 16] = [
    ("tools", Place::Results, |_| toolchain::versions()),
    ("real", Place::Headline, real::measure),
    ("added", Place::Results, |_| real::added()),
    ("growth", Place::Results, |_| real::growth()),
    ("single", Place::Headline, |_| single::measure()),
    ("panics", Place::Headline, |_| real::every_panic()),
    ("host", Place::Results, |_| real::on_host()),
    ("facts", Place::Results, |_| real::assert_facts()),
    ("cells", Place::Expansions, cells::measure),
    ("runtime", Place::Expansions, runtime::measure),
    ("chains", Place::Expansions, chains::measure),
    ("kernels", Place::Expansions, kernels::measure),
    ("division", Place::Expansions, division::measure),
    ("sequences", Place::Expansions, |_| sequences::measure()),
    ("clock", Place::Results, |_| clock::measure()),
    ("overhead", Place::Headline, |_| overhead::measure()),
];

impl Place {
    fn write(self, name: &str, text: &str) -> Result<()> {
        let (page, rest) = match self {
            Self::Results => ("performance.md", text),
            Self::Expansions => ("expansions.md", text),
            Self::Headline => {
                let (first, rest) = text.split_once("\n\n").ok_or("a headline needs details")?;
                let headline = format!("{name} headline");
                manual::replace_section("performance.md", &headline, &format!("{first}\n"))?;
                ("performance.md", rest)
            }
        };
        Ok(manual::replace_section(page, name, rest)?)
    }
}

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
        wanted.iter().find(|name| !SECTIONS.iter().any(|(known, ..)| known == name))
    {
        return Err(format!("unknown section {unknown}").into());
    }
    let (mut chart, mut results) = (Chart::default(), Vec::new());
    for (name, place, measure) in SECTIONS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            let text = measure(&mut chart)?;
            println!("## {name}\n\n{text}");
            results.push((name, place, text));
        }
    }
    if wanted.is_empty() {
        for (name, place, text) in results {
            place.write(name, &text)?;
        }
        std::fs::write(manual::path("expansions.svg"), chart.svg())?;
    }
    Ok(())
}
