//! The generated parts of the pages under docs/.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// Where the file of this name is.
pub fn path(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs").join(file)
}

/// Replaces what stands between `<!-- name -->` and `<!-- /name -->` in a page.
///
/// # Errors
///
/// If the page cannot be read or written, or has no such marks.
pub fn replace_section(page: &str, name: &str, text: &str) -> io::Result<()> {
    let (mut contents, open) = (fs::read_to_string(path(page))?, format!("<!-- {name} -->\n"));
    let place = contents.find(&open).zip(contents.find(&format!("<!-- /{name} -->")));
    let (start, end) =
        place.ok_or_else(|| io::Error::other(format!("{page} has no place for {name}")))?;
    contents.replace_range(start + open.len()..end, text);
    fs::write(path(page), contents)
}
