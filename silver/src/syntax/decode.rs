//! From the bytes of a file, as an editor saved them, to text and back.

use std::borrow::Cow;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::limits;

/// How characters are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Charset {
    Utf8,
    /// A superset of Latin-1, and the fallback for bytes that are not UTF-8.
    Windows1252,
    Utf16Le,
    Utf16Be,
    Utf32Le,
    Utf32Be,
}

/// The byte-order marks. That of UTF-32 comes first where it starts like that of UTF-16.
const MARKS: [(&[u8], Charset); 5] = [
    (b"\xEF\xBB\xBF", Charset::Utf8),
    (b"\xFF\xFE\0\0", Charset::Utf32Le),
    (b"\0\0\xFE\xFF", Charset::Utf32Be),
    (b"\xFF\xFE", Charset::Utf16Le),
    (b"\xFE\xFF", Charset::Utf16Be),
];

/// How a file was saved, so that it can be written back the same way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    /// The byte-order mark, which may be empty.
    mark: &'static [u8],
    charset: Charset,
    line_end: &'static str,
}

/// Why bytes are not a source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    /// It is longer than [`limits::BYTES`].
    #[error("the program is larger than the limit of {} MiB", limits::BYTES >> 20)]
    TooLarge,
    /// It has a NUL character.
    #[error("this is a binary file, not Viper text: it has a NUL character on line {0}")]
    Binary(usize),
    /// It starts as UTF-16 or UTF-32 and does not go on so.
    #[error("this file starts as UTF-{0} but is damaged or binary")]
    Damaged(usize),
}

/// The text of a file, with no byte-order mark and with `\n` for every line end.
pub fn decode(bytes: &[u8]) -> Result<(String, Encoding), DecodeError> {
    if bytes.len() > limits::BYTES {
        return Err(DecodeError::TooLarge);
    }
    let marked = MARKS.into_iter().find(|(mark, _)| bytes.starts_with(mark));
    let (mark, mut charset) = marked.unwrap_or_else(|| (b"", guess_unmarked(bytes)));
    let bytes = &bytes[mark.len()..];
    let mut text = match (charset.decode(bytes), charset) {
        (Some(text), _) => text.into_owned(),
        (None, Charset::Utf16Le | Charset::Utf16Be) => return Err(DecodeError::Damaged(16)),
        (None, Charset::Utf32Le | Charset::Utf32Be) => return Err(DecodeError::Damaged(32)),
        (None, Charset::Utf8 | Charset::Windows1252) => {
            charset = Charset::Windows1252;
            WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned()
        }
    };
    let mut line_end = "\n";
    if let Some(at) = text.find('\r') {
        if !text[..at].contains('\n') {
            line_end = if text[at..].starts_with("\r\n") { "\r\n" } else { "\r" };
        }
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    match text.find('\0') {
        Some(at) => Err(DecodeError::Binary(text[..at].matches('\n').count() + 1)),
        None => Ok((text, Encoding { mark, charset, line_end })),
    }
}

/// Viper text starts with ASCII, so UTF-16 without a mark shows by its zero bytes.
fn guess_unmarked(bytes: &[u8]) -> Charset {
    match bytes {
        [1..=127, 0, 1..=127, 0, ..] => Charset::Utf16Le,
        [0, 1..=127, 0, 1..=127, ..] => Charset::Utf16Be,
        _ => Charset::Utf8,
    }
}

// encoding_rs has what the web needs, which leaves out UTF-32 and the writing of UTF-16.
impl Charset {
    /// The text, unless the bytes are not valid in this charset.
    fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        let utf32 = |code: fn([u8; 4]) -> u32| {
            let (units, []) = bytes.as_chunks() else { return None };
            units.iter().map(|&unit| char::from_u32(code(unit))).collect()
        };
        let encoding = match self {
            Charset::Utf8 => UTF_8,
            Charset::Windows1252 => WINDOWS_1252,
            Charset::Utf16Le => UTF_16LE,
            Charset::Utf16Be => UTF_16BE,
            Charset::Utf32Le => return utf32(u32::from_le_bytes),
            Charset::Utf32Be => return utf32(u32::from_be_bytes),
        };
        encoding.decode_without_bom_handling_and_without_replacement(bytes)
    }

    fn encode(self, text: &str) -> Vec<u8> {
        match self {
            Charset::Utf8 => text.into(),
            Charset::Windows1252 => WINDOWS_1252.encode(text).0.into_owned(),
            Charset::Utf16Le => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Charset::Utf16Be => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            Charset::Utf32Le => text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
            Charset::Utf32Be => text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
        }
    }
}

impl Encoding {
    /// The bytes for `text`, whose characters must be ASCII or come from the decoded file.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        [self.mark, &self.charset.encode(&text.replace('\n', self.line_end))].concat()
    }
}
