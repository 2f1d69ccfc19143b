//! A file's bytes, and the text that they stand for.

use std::fs;
use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Encoding {
    /// UTF-8, or for a line that is not valid UTF-8, Latin-1. Only comments can tell them apart.
    Bytes,
    Utf16Le,
    Utf16Be,
}

pub(crate) struct Source {
    bytes: Vec<u8>,
    encoding: Encoding,
    /// Where each line starts in `bytes`.
    byte_starts: Vec<usize>,
    /// The text, with `\n` after every line.
    pub(crate) text: String,
    /// Where each line starts in `text`.
    text_starts: Vec<usize>,
    newline: &'static str,
}

/// Lines, counted from 1, and what replaces them.
#[derive(PartialEq, Eq)]
pub(crate) struct Edit {
    pub(crate) lines: Range<usize>,
    pub(crate) new: Vec<String>,
}

impl Source {
    pub(crate) fn decode(bytes: Vec<u8>) -> Result<Self, &'static str> {
        use Encoding::*;
        let (encoding, mut at) = match bytes[..] {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                return Err("the file is UTF-32; save it as UTF-8");
            }
            [0xef, 0xbb, 0xbf, ..] => (Bytes, 3),
            [0xff, 0xfe, ..] => (Utf16Le, 2),
            [0xfe, 0xff, ..] => (Utf16Be, 2),
            // CLIF starts with an ASCII character.
            [1..=0x7f, 0, ..] => (Utf16Le, 0),
            [0, 1..=0x7f, ..] => (Utf16Be, 0),
            _ => (Bytes, 0),
        };
        let width = if encoding == Bytes { 1 } else { 2 };
        if !bytes.len().is_multiple_of(width) {
            return Err("the file is UTF-16, but ends in the middle of a character");
        }
        let unit = |at: usize| match (encoding, bytes.get(at..at + width)?) {
            (Utf16Le, &[low, high]) | (Utf16Be, &[high, low]) => {
                Some(u16::from_le_bytes([low, high]))
            }
            (_, unit) => Some(unit[0].into()),
        };
        let (mut text, mut byte_starts, mut text_starts, mut newline) =
            (String::new(), vec![], vec![], None);
        while at < bytes.len() {
            let start = at;
            while unit(at).is_some_and(|unit| !matches!(unit, 0x0a | 0x0d)) {
                at += width;
            }
            byte_starts.push(start);
            text_starts.push(text.len());
            let units = (start..at).step_by(width).filter_map(unit);
            match std::str::from_utf8(&bytes[start..at]) {
                Ok(line) if encoding == Bytes => text.push_str(line),
                _ => text.extend(char::decode_utf16(units).map(|c| c.unwrap_or('\u{fffd}'))),
            }
            text.push('\n');
            let ending = match (unit(at), unit(at + width)) {
                (Some(0x0d), Some(0x0a)) => "\r\n",
                (Some(0x0d), _) => "\r",
                _ => "\n",
            };
            newline.get_or_insert(ending);
            at += ending.len() * width;
        }
        if text.contains('\0') {
            return Err("the file has a NUL character, so it is not text");
        }
        Ok(Self {
            bytes,
            encoding,
            byte_starts,
            text,
            text_starts,
            newline: newline.unwrap_or("\n"),
        })
    }

    pub(crate) fn line_count(&self) -> usize {
        self.text_starts.len()
    }

    /// The text of a range of lines, counted from 1.
    pub(crate) fn lines(&self, lines: Range<usize>) -> &str {
        let start =
            |line: usize| self.text_starts.get(line - 1).copied().unwrap_or(self.text.len());
        &self.text[start(lines.start)..start(lines.end)]
    }

    /// The line of a slice of [`text`](Self::text).
    pub(crate) fn line_of(&self, slice: &str) -> usize {
        let offset = slice.as_ptr().addr().wrapping_sub(self.text.as_ptr().addr());
        self.text_starts.partition_point(|&start| start <= offset)
    }

    /// The bytes after `edits`, which are in order. New lines get the file's encoding and line
    /// ending, and every other byte stays.
    fn edited(&self, edits: &[Edit]) -> Vec<u8> {
        let start =
            |line: usize| self.byte_starts.get(line - 1).copied().unwrap_or(self.bytes.len());
        let (mut bytes, mut done) = (Vec::new(), 0);
        for edit in edits {
            bytes.extend(&self.bytes[done..start(edit.lines.start)]);
            if !["\n", "\r"].iter().any(|ending| bytes.ends_with(&self.encode(ending))) {
                bytes.extend(self.encode(self.newline));
            }
            edit.new
                .iter()
                .for_each(|line| bytes.extend(self.encode(&format!("{line}{}", self.newline))));
            done = start(edit.lines.end);
        }
        bytes.extend(&self.bytes[done..]);
        bytes
    }

    fn encode(&self, text: &str) -> Vec<u8> {
        match self.encoding {
            Encoding::Bytes => text.into(),
            Encoding::Utf16Le => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Encoding::Utf16Be => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        }
    }

    /// Replaces the file that this was read from by its edited form, in one step.
    pub(crate) fn rewrite(&self, path: &Path, edits: &[Edit]) -> io::Result<()> {
        // Through a link, the file that it points to is the one to replace.
        let path = path.canonicalize()?;
        let permissions = fs::metadata(&path)?.permissions();
        if permissions.readonly() {
            return Err(io::Error::other("it is read-only"));
        }
        if fs::read(&path)? != self.bytes {
            return Err(io::Error::other("it has changed since it was read"));
        }
        let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
        file.write_all(&self.edited(edits))?;
        file.as_file().set_permissions(permissions)?;
        file.as_file().sync_all()?;
        file.persist(&path).map(drop).map_err(|error| error.error)
    }
}
