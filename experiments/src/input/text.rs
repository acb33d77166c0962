//! From a file's bytes to UTF-8 with plain line ends, a piece at a time.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek};
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::failure::{Failure, Result, warn};

pub trait Bytes: BufRead + Seek {}

impl<T: BufRead + Seek> Bytes for T {}

/// A pipe is read into memory, since the bytes are gone over more than once.
pub fn open(path: &Path) -> Result<Box<dyn Bytes>> {
    let open = || -> io::Result<Box<dyn Bytes>> {
        if path.is_file() {
            return Ok(Box::new(BufReader::with_capacity(1 << 16, File::open(path)?)));
        }
        Ok(Box::new(Cursor::new(std::fs::read(path)?)))
    };
    open().map_err(Failure::reading(path))
}

/// A whole text file, such as an experiment file.
pub fn read_text(path: &Path) -> Result<String> {
    let (name, mut bytes, mut text) = (path.display().to_string(), open(path)?, String::new());
    let encoding = detect(&name, &mut *bytes, None, "save it as UTF-8")?;
    let read = Decoded::new(&mut *bytes, encoding).and_then(|mut decoded| decoded.read_to_string(&mut text));
    read.map(|_| text).map_err(|error| failure(&name, &error))
}

/// The encoding that the bytes mark or fit; else the one `named`; else Western Windows, with a warning.
pub fn detect(
    name: &str,
    bytes: &mut dyn Bytes,
    named: Option<&str>,
    remedy: &str,
) -> Result<&'static Encoding> {
    let named = named.map(|label| {
        // Python and R write latin-1 and cp932, which the web's list of labels lacks.
        let label = label.to_lowercase().replace("latin-", "latin").replace("cp932", "shift_jis");
        Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
            Failure::Input(format!(
                "unknown encoding `{label}`; try a name such as windows-1252, macintosh or shift_jis"
            ))
        })
    });
    let (named, unreadable) = (named.transpose()?, |error| failure(name, &error));
    let start = bytes.fill_buf().map_err(unreadable)?;
    if start.starts_with(b"\x1f\x8b") {
        return Err(Failure::Input(format!("{name} is compressed; unpack it first")));
    }
    let zeros =
        |first: usize| start.iter().take(200).skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    match Encoding::for_bom(start) {
        Some((marked, _)) => return Ok(marked),
        None if zeros(0) == 0 && 4 * zeros(1) > start.len().min(200) => return Ok(UTF_16LE),
        None if zeros(1) == 0 && 4 * zeros(0) > start.len().min(200) => return Ok(UTF_16BE),
        None => {}
    }
    let (mut line, mut number, mut accented, mut invalid, mut first_invalid) = (Vec::new(), 0, 0, 0, None);
    while bytes.read_until(b'\n', &mut line).map_err(unreadable)? > 0 {
        number += 1;
        if str::from_utf8(&line).is_err() {
            invalid += 1;
            first_invalid.get_or_insert(number);
        } else if !line.is_ascii() {
            accented += 1;
        }
        line.clear();
    }
    match (first_invalid, named) {
        (None, _) => Ok(UTF_8),
        (Some(_), Some(named)) => Ok(named),
        (Some(line), None) if accented >= invalid => Err(Failure::Input(format!(
            "{name}:{line}: this line is not UTF-8, as the rest of the file is; retype its special letters"
        ))),
        (Some(line), None) => {
            warn(format!(
                "{name}:{line}: this is not UTF-8, so the file is read as windows-1252; if it has another encoding, {remedy}"
            ));
            Ok(WINDOWS_1252)
        }
    }
}

/// An error from reading a [`Decoded`], which starts with its line if the text is at fault.
pub fn failure(name: &str, error: &io::Error) -> Failure {
    match error.kind() {
        io::ErrorKind::InvalidData => Failure::Input(format!("{name}:{error}")),
        _ => Failure::Input(format!("cannot read {name}: {error}")),
    }
}

/// The text from its start, without a byte-order mark, and with every line ended by one `\n`.
pub struct Decoded<'a> {
    bytes: &'a mut dyn Bytes,
    /// `None` at the end.
    decoder: Option<Decoder>,
    ready: Cursor<Vec<u8>>,
    last: u8,
    line: usize,
}

impl<'a> Decoded<'a> {
    pub fn new(bytes: &'a mut dyn Bytes, encoding: &'static Encoding) -> io::Result<Self> {
        bytes.rewind()?;
        let decoder = Some(encoding.new_decoder_with_bom_removal());
        Ok(Self { bytes, decoder, ready: Cursor::default(), last: b'\n', line: 1 })
    }

    fn refill(&mut self, mut decoder: Decoder) -> io::Result<()> {
        let (input, mut piece) = (self.bytes.fill_buf()?, std::mem::take(&mut self.ready).into_inner());
        let is_end = input.is_empty();
        piece.resize(1 << 16, 0);
        let (result, read, written) = decoder.decode_to_utf8_without_replacement(input, &mut piece, is_end);
        self.bytes.consume(read);
        piece.truncate(written);
        piece.retain_mut(|byte| {
            let before = std::mem::replace(&mut self.last, *byte);
            *byte = if *byte == b'\r' { b'\n' } else { *byte };
            (before, self.last) != (b'\r', b'\n')
        });
        let zero = piece.iter().position(|&byte| byte == 0);
        self.line += piece[..zero.unwrap_or(piece.len())].iter().filter(|&&byte| byte == b'\n').count();
        if zero.is_some() || matches!(result, DecoderResult::Malformed(..)) {
            let fault = if zero.is_some() { "has a NUL character, so it is not" } else { "is not valid" };
            let message = format!(
                "{}: this line {fault} {} text; save the file as UTF-8",
                self.line,
                decoder.encoding().name()
            );
            return Err(io::Error::new(io::ErrorKind::InvalidData, message));
        }
        piece.extend((is_end && !b"\r\n".contains(&self.last)).then_some(b'\n'));
        (self.ready, self.decoder) = (Cursor::new(piece), (!is_end).then_some(decoder));
        Ok(())
    }
}

impl Read for Decoded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty()
            && let Some(decoder) = self.decoder.take()
        {
            self.refill(decoder)?;
        }
        self.ready.read(buffer)
    }
}
