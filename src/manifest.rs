//! What an object or a native module says of itself: its format, its ABI and its source.
//!
//! The manifest is the section `.kl1c`. It is the line `kl1c module`, and then records. A record
//! is a key, a space, a length in decimal, a newline, that many bytes, and a newline:
//!
//! | Key | Holds |
//! | --- | --- |
//! | `format` | The version of this format. It comes first. |
//! | `abi` | The id of the runtime that the code was compiled for. An object has no code, and none. |
//! | `source` | The path of a source. The keys below belong to the last such record. |
//! | `bytes` | The file as it was on disk. |
//! | `dialect` | The dialect that it starts in. An object has it only if an option gave it. |
//! | `encoding`, `clause-order` | The option that it was compiled with, if any. |
//! | `macro`, `macro-bytes` | The name and contents of a macro file that it uses. |
//! | `wide` | Nothing; it is there if `--wide` was given. |
//! | `piecemeal` | Nothing; it is there if the shell put the sources together piece by piece. |
//!
//! A reader skips keys that it does not know, so only one that changes what a program means needs a
//! new version. Format 1 has no `clause-order`, has `wide` and `piecemeal` once before all sources,
//! and has `dialect` only if an option gave it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use kl1c_syntax::Name;
use object::{Object, ObjectSection};

use crate::Error;
use crate::cli::{parse_clause_order, parse_dialect};
use crate::inputs::SourceFile;

pub(crate) const SECTION: &str = ".kl1c";
/// The id of this kl1c's runtime.
pub(crate) const ABI: &str = env!("KL1C_ABI");
const MAGIC: &[u8] = b"kl1c module\n";
const FORMAT: u32 = 2;

#[derive(Debug, Default)]
pub(crate) struct Manifest {
    pub(crate) abi: Option<String>,
    pub(crate) sources: Vec<Stored>,
}

/// A source, with the options of the compilation that it was part of.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stored {
    pub(crate) source: SourceFile,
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
        for Stored { source, wide, is_piecemeal } in &self.sources {
            put("source", source.path.as_os_str().as_bytes());
            put("bytes", &source.bytes);
            let options = [
                ("dialect", source.dialect.map(|dialect| dialect.name())),
                ("encoding", source.encoding.as_deref()),
                ("clause-order", source.clause_order.map(|order| order.name())),
                ("wide", wide.then_some("")),
                ("piecemeal", is_piecemeal.then_some("")),
            ];
            for (key, value) in options {
                value.iter().for_each(|value| put(key, value.as_bytes()));
            }
            for (name, contents) in &source.macro_files {
                put("macro", name.bytes());
                put("macro-bytes", contents);
            }
        }
        bytes
    }

    /// The manifest in the contents of a file that must be a native module.
    pub(crate) fn of_module(path: &Path, contents: &[u8]) -> Result<Manifest, Error> {
        Manifest::of(path, contents)?.ok_or_else(|| {
            Error::with_hint(
                format!("`{}` is not a kl1c module: it has no manifest", path.display()),
                "`kl1c --shared` makes a module. Name a C library with -L and -l.",
            )
        })
    }

    /// The manifest in the contents of an ELF file, if it has one. Nothing in the file is run.
    pub(crate) fn of(path: &Path, contents: &[u8]) -> Result<Option<Manifest>, Error> {
        if !contents.starts_with(b"\x7fELF") {
            return Err(refusal(path, "it is not an ELF file"));
        }
        let file = object::File::parse(contents).map_err(|_| Manifest::damaged(path))?;
        let Some(section) = file.section_by_name(SECTION) else { return Ok(None) };
        let bytes = section.data().map_err(|_| Manifest::damaged(path))?;
        Manifest::parse(bytes).map(Some).map_err(|why| refusal(path, &why))
    }

    /// The error for an ELF file that cannot be taken apart.
    pub(crate) fn damaged(path: &Path) -> Error {
        refusal(path, "it is damaged or cut short")
    }

    fn parse(bytes: &[u8]) -> Result<Manifest, String> {
        let damaged = || "its manifest is damaged".to_owned();
        let mut rest = bytes
            .strip_prefix(MAGIC)
            .filter(|rest| rest.starts_with(b"format "))
            .ok_or_else(damaged)?;
        let (mut manifest, mut common, mut macro_name) =
            (Manifest::default(), Stored::default(), None);
        while !rest.is_empty() {
            let (key, value) = take_record(&mut rest).ok_or_else(damaged)?;
            let text = || String::from_utf8_lossy(value).into_owned();
            if key == "source" {
                manifest.sources.push(common.clone());
            }
            let Stored { source, wide, is_piecemeal } =
                manifest.sources.last_mut().unwrap_or(&mut common);
            match key {
                "format" if text().parse().is_ok_and(|format: u32| format <= FORMAT) => {}
                "format" => {
                    return Err(format!("it has format {}, and needs a later kl1c", text()));
                }
                "abi" => manifest.abi = Some(text()),
                "source" => source.path = OsStr::from_bytes(value).into(),
                "bytes" => source.bytes = value.to_vec(),
                "dialect" => source.dialect = Some(parse_dialect(&text())?),
                "encoding" => source.encoding = Some(text()),
                "clause-order" => source.clause_order = Some(parse_clause_order(&text())?),
                "wide" => *wide = true,
                "piecemeal" => *is_piecemeal = true,
                "macro" => macro_name = Some(Name::from(value)),
                "macro-bytes" => {
                    source
                        .macro_files
                        .insert(macro_name.take().ok_or_else(damaged)?, value.to_vec());
                }
                _ => {}
            }
        }
        Ok(manifest)
    }
}

fn refusal(path: &Path, why: &str) -> Error {
    Error::new(format!("`{}` is not a kl1c module: {why}", path.display()))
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
            path: OsStr::from_bytes(b"a \xe9.kl1").into(),
            bytes: b"p.\n\xff".to_vec(),
            dialect: parse_dialect("ghc").ok(),
            clause_order: parse_clause_order("klic").ok(),
            macro_files: [("m".into(), b"m#a => 1.".to_vec())].into(),
            ..SourceFile::default()
        };
        let sources = vec![Stored { source, wide: true, is_piecemeal: true }, Stored::default()];
        let manifest = Manifest { abi: Some(ABI.to_owned()), sources };
        let bytes = manifest.to_bytes();
        assert_eq!(format!("{:?}", Manifest::parse(&bytes).unwrap()), format!("{manifest:?}"));
        assert!(Manifest::parse(&bytes[..bytes.len() - 3]).is_err());
    }

    #[test]
    fn a_later_format_is_refused_by_name() {
        let why = Manifest::parse(b"kl1c module\nformat 2\n99\n").unwrap_err();
        assert_eq!(why, "it has format 99, and needs a later kl1c");
    }
}
