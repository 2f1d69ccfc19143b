//! A file's bytes, and the text that they stand for.

use std::fs;
use std::io;
use std::ops::Range;
use std::path::Path;

use crate::pasted;
use crate::replace::replace_file;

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
    /// The text, cleaned of what pasting adds, with `\n` after every line.
    pub(crate) text: String,
    /// Where each line starts in `text`.
    text_starts: Vec<usize>,
    newline: &'static str,
    /// The lines that are fences of Markdown, which are empty in `text`.
    fences: Vec<usize>,
    is_pasted: bool,
}

/// A line of a file that is put together from another.
pub(crate) enum Line {
    /// That of this number.
    Kept(usize),
    New(String),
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
        let (mut fences, mut is_pasted) = (Vec::new(), false);
        while at < bytes.len() {
            let start = at;
            while unit(at).is_some_and(|unit| !matches!(unit, 0x0a | 0x0d)) {
                at += width;
            }
            byte_starts.push(start);
            text_starts.push(text.len());
            let units = (start..at).step_by(width).filter_map(unit);
            let line = match std::str::from_utf8(&bytes[start..at]) {
                Ok(line) if encoding == Bytes => line.to_owned(),
                _ => char::decode_utf16(units).map(|c| c.unwrap_or('\u{fffd}')).collect(),
            };
            is_pasted |= pasted::needs_cleaning(&line);
            match pasted::clean(&line) {
                fence if pasted::is_fence(&fence) => fences.push(text_starts.len()),
                clean => text.push_str(&clean),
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
            is_pasted: is_pasted || !fences.is_empty(),
            fences,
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

    /// One line, without its end.
    pub(crate) fn line(&self, line: usize) -> &str {
        self.lines(line..line + 1).trim_end_matches('\n')
    }

    /// One line, without its comment and the space around it.
    pub(crate) fn code(&self, line: usize) -> &str {
        self.line(line).split(';').next().unwrap_or_default().trim()
    }

    /// The line at an offset into [`text`](Self::text).
    pub(crate) fn line_at(&self, offset: usize) -> usize {
        self.text_starts.partition_point(|&start| start <= offset)
    }

    fn byte_start(&self, line: usize) -> usize {
        self.byte_starts.get(line - 1).copied().unwrap_or(self.bytes.len())
    }

    fn without_fences<'a>(&'a self, lines: &'a [Line]) -> impl Iterator<Item = &'a Line> {
        let is_fence =
            |line: &Line| matches!(line, Line::Kept(n) if self.fences.binary_search(n).is_ok());
        lines.iter().filter(move |line| !is_fence(line))
    }

    fn text_of<'a>(&'a self, line: &'a Line) -> &'a str {
        match line {
            Line::Kept(number) => self.line(*number),
            Line::New(text) => text,
        }
    }

    /// `lines` as clean text.
    pub(crate) fn join_text(&self, lines: &[Line]) -> String {
        self.without_fences(lines).flat_map(|line| [self.text_of(line), "\n"]).collect()
    }

    /// `lines` in the file's encoding. Those that are kept have their own bytes, unless the file
    /// was pasted.
    pub(crate) fn join_bytes(&self, lines: &[Line]) -> Vec<u8> {
        let mut bytes = self.bytes[..self.byte_start(1)].to_vec();
        for line in self.without_fences(lines) {
            match *line {
                Line::Kept(number) if !self.is_pasted => {
                    bytes.extend(&self.bytes[self.byte_start(number)..self.byte_start(number + 1)]);
                }
                _ => bytes.extend(self.encode(&[self.text_of(line), self.newline].concat())),
            }
        }
        bytes
    }

    /// The bytes after `edits`, which are in order. New lines get the file's encoding and line
    /// ending, and every other byte stays.
    fn edited(&self, edits: &[Edit]) -> Vec<u8> {
        let start = |line: usize| self.byte_start(line);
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
        if fs::metadata(path)?.permissions().readonly() {
            return Err(io::Error::other("it is read-only"));
        }
        if fs::read(path)? != self.bytes {
            return Err(io::Error::other("it has changed since it was read"));
        }
        replace_file(path, &self.edited(edits))
    }
}
