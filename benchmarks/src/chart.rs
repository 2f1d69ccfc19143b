//! The chart: each measure, relative to LLVM.

const SERIES: [(&str, &str); 3] =
    [("Flagless", "#1b7837"), ("--method book", "#a6a6a6"), ("GCC", "#7b62b3")];

#[derive(Default)]
pub(crate) struct Chart(Vec<(&'static str, [Option<f64>; 3])>);

impl Chart {
    /// The ratios are those of the default, `book` and GCC.
    pub(crate) fn add(&mut self, measure: &'static str, ratios: [Option<f64>; 3]) {
        self.0.push((measure, ratios));
    }

    pub(crate) fn svg(&self) -> String {
        let (left, top, group) = (250.0, 60, 70);
        let longest =
            self.0.iter().flat_map(|(_, ratios)| ratios).flatten().fold(1.0, |a: f64, &b| a.max(b));
        let (unit, bottom) = (350.0 / longest, top + group * self.0.len());
        let mut lines = vec![
            format!(r#"<svg xmlns="http://www.w3.org/2000/svg" width="740" height="{}" font-family="sans-serif" font-size="13">"#, bottom + 20),
            r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
            r#"<text x="12" y="24" font-size="15" font-weight="bold">rv64g instructions, relative to LLVM (shorter is better)</text>"#.into(),
        ];
        let peer = left + unit;
        lines.push(format!(r#"<path d="M{peer:.0} {} V{bottom}" stroke="silver"/>"#, top - 8));
        lines.push(format!(
            r#"<text x="{peer:.0}" y="{}" text-anchor="middle">LLVM = 1</text>"#,
            top - 12
        ));
        for (row, (measure, ratios)) in self.0.iter().enumerate() {
            let y = top + row * group;
            lines.push(format!(r#"<text x="12" y="{}">{measure}</text>"#, y + 13));
            for (bar, (ratio, (name, colour))) in ratios.iter().zip(SERIES).enumerate() {
                let Some(ratio) = ratio else { continue };
                let (y, width) = (y + 18 * bar, ratio * unit);
                lines.push(format!(
                    r#"<rect x="{left}" y="{y}" width="{width:.0}" height="16" fill="{colour}"/>"#
                ));
                lines.push(format!(
                    r#"<text x="{:.0}" y="{}">{ratio:.2} {name}</text>"#,
                    left + width + 5.0,
                    y + 13
                ));
            }
        }
        lines.join("\n") + "\n</svg>\n"
    }
}
