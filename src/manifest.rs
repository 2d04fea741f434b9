//! What an object or a native module says of itself: its format, its ABI and its source.
//!
//! The manifest is the section `.kl1c`. It is the line `kl1c module`, and then records. A record
//! is a key, a space, a length in decimal, a newline, that many bytes, and a newline:
//!
//! | Key | Holds |
//! | --- | --- |
//! | `format` | The version of this format. It comes first. |
//! | `abi` | The id of the runtime that the code was compiled for. An object has no code, and none. |
//! | `source` | The path of a source. The next four keys belong to the last such record. |
//! | `bytes` | The file as it was on disk. |
//! | `dialect`, `encoding` | The option that it was compiled with, if any. |
//! | `macro`, `macro-bytes` | The name and contents of a macro file that it uses. |
//! | `wide` | Nothing; it is there if `--wide` was given. |
//! | `piecemeal` | Nothing; it is there if the shell put the sources together piece by piece. |
//!
//! A reader skips keys that it does not know, so adding one needs no new version.

use std::path::Path;

use object::{Object, ObjectSection};

use crate::Error;
use crate::cli::parse_dialect;
use crate::inputs::SourceFile;
use crate::library::MacroFile;

pub(crate) const SECTION: &str = ".kl1c";
/// The id of this kl1c's runtime.
pub(crate) const ABI: &str = env!("KL1C_ABI");
const MAGIC: &[u8] = b"kl1c module\n";
const FORMAT: u32 = 1;

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Manifest {
    pub(crate) abi: Option<String>,
    pub(crate) sources: Vec<SourceFile>,
    pub(crate) macro_files: Vec<MacroFile>,
    pub(crate) wide: bool,
    pub(crate) is_piecemeal: bool,
}

impl Manifest {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = MAGIC.to_vec();
        let mut put = |key: &str, value: &[u8]| {
            bytes.extend([format!("{key} {}\n", value.len()).as_bytes(), value, b"\n"].concat())
        };
        put("format", FORMAT.to_string().as_bytes());
        self.abi.iter().for_each(|abi| put("abi", abi.as_bytes()));
        if self.wide {
            put("wide", b"");
        }
        if self.is_piecemeal {
            put("piecemeal", b"");
        }
        for source in &self.sources {
            put("source", source.path.as_bytes());
            put("bytes", &source.bytes);
            source.dialect.iter().for_each(|dialect| put("dialect", dialect.name().as_bytes()));
            source.encoding.iter().for_each(|encoding| put("encoding", encoding.as_bytes()));
            for file in self.macro_files.iter().filter(|file| file.beside == source.path) {
                put("macro", file.name.as_bytes());
                put("macro-bytes", &file.bytes);
            }
        }
        bytes
    }

    /// The manifest of a file that must be a native module.
    pub(crate) fn of_module(path: &Path) -> Result<Manifest, Error> {
        Manifest::of(path, &crate::inputs::read(path)?)?.ok_or_else(|| {
            Error::with_hint(
                format!("`{}` is not a kl1c module: it has no manifest", path.display()),
                "`kl1c --shared` makes a module. Name a C library with -L and -l.",
            )
        })
    }

    /// The manifest in the contents of an ELF file, if it has one. Nothing in the file is run.
    pub(crate) fn of(path: &Path, contents: &[u8]) -> Result<Option<Manifest>, Error> {
        let refuse =
            |why: &str| Error::new(format!("`{}` is not a kl1c module: {why}", path.display()));
        if !contents.starts_with(b"\x7fELF") {
            return Err(refuse("it is not an ELF file"));
        }
        let file =
            object::File::parse(contents).map_err(|_| refuse("it is damaged or cut short"))?;
        let Some(section) = file.section_by_name(SECTION) else { return Ok(None) };
        let bytes = section.data().map_err(|_| refuse("it is damaged or cut short"))?;
        Manifest::parse(bytes).map(Some).map_err(|why| refuse(&why))
    }

    fn parse(bytes: &[u8]) -> Result<Manifest, String> {
        let damaged = || "its manifest is damaged".to_owned();
        let mut rest = bytes
            .strip_prefix(MAGIC)
            .filter(|rest| rest.starts_with(b"format "))
            .ok_or_else(damaged)?;
        let mut manifest = Manifest::default();
        while !rest.is_empty() {
            let (key, value) = take_record(&mut rest).ok_or_else(damaged)?;
            let text = || String::from_utf8_lossy(value).into_owned();
            match (key, manifest.sources.last_mut()) {
                ("format", _) if text().parse().is_ok_and(|format: u32| format <= FORMAT) => {}
                ("format", _) => {
                    return Err(format!("it has format {}, and needs a later kl1c", text()));
                }
                ("abi", _) => manifest.abi = Some(text()),
                ("wide", _) => manifest.wide = true,
                ("piecemeal", _) => manifest.is_piecemeal = true,
                ("source", _) => {
                    manifest.sources.push(SourceFile { path: text(), ..SourceFile::default() })
                }
                ("bytes", Some(source)) => source.bytes = value.to_vec(),
                ("dialect", Some(source)) => source.dialect = Some(parse_dialect(&text())?),
                ("encoding", Some(source)) => source.encoding = Some(text()),
                ("macro", Some(source)) => manifest.macro_files.push(MacroFile {
                    name: text(),
                    beside: source.path.clone(),
                    bytes: Vec::new(),
                }),
                ("macro-bytes", _) => {
                    manifest.macro_files.last_mut().ok_or_else(damaged)?.bytes = value.to_vec()
                }
                _ => {}
            }
        }
        Ok(manifest)
    }
}

fn take_record<'b>(rest: &mut &'b [u8]) -> Option<(&'b str, &'b [u8])> {
    let (line, after) = rest.split_at(rest.iter().position(|&byte| byte == b'\n')?);
    let (key, length) = std::str::from_utf8(line).ok()?.split_once(' ')?;
    let (value, after) = after[1..].split_at_checked(length.parse().ok()?)?;
    *rest = after.strip_prefix(b"\n")?;
    Some((key, value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_manifest_reads_back_and_a_cut_one_is_refused() {
        let source = SourceFile {
            path: "a b.kl1".to_owned(),
            bytes: b"p.\n\xff".to_vec(),
            dialect: parse_dialect("ghc").ok(),
            encoding: None,
        };
        let file = MacroFile {
            name: "m".to_owned(),
            beside: source.path.clone(),
            bytes: b"m#a => 1.".to_vec(),
        };
        let manifest = Manifest {
            abi: Some(ABI.to_owned()),
            sources: vec![source],
            macro_files: vec![file],
            wide: true,
            is_piecemeal: true,
        };
        let bytes = manifest.to_bytes();
        assert_eq!(Manifest::parse(&bytes), Ok(manifest));
        assert!(Manifest::parse(&bytes[..bytes.len() - 3]).is_err());
    }

    #[test]
    fn a_later_format_is_refused_by_name() {
        let why = Manifest::parse(b"kl1c module\nformat 2\n99\n").unwrap_err();
        assert_eq!(why, "it has format 99, and needs a later kl1c");
    }
}
