//! Finds the files that match a shell pattern, whatever bytes their names are made of.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};

/// A byte that is not part of a UTF-8 character is matched as the private character this far on.
const STRAY_BYTES: u32 = 0x10_ff00;

/// The sorted paths, or `None` if the pattern is malformed or a directory cannot be read. As in a
/// shell, no wildcard matches a leading full stop. `**` stands for any depth of directories.
pub fn matching_files(directory: &Path, pattern: &Path) -> Option<Vec<PathBuf>> {
    let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
    let mut paths = vec![directory.to_owned()];
    let mut parts = pattern.iter().peekable();
    while let Some(part) = parts.next() {
        let text = as_text(part);
        let wildcard = Pattern::new(&text).ok()?;
        let mut found = Vec::new();
        for path in &paths {
            if text == "**" {
                found.extend(parts.peek().map(|_| path.clone()));
                add_directories_below(path, &mut found)?;
            } else if text.contains(['*', '?', '[']) {
                let matches = |entry: &PathBuf| {
                    let name = as_text(entry.file_name().unwrap_or_default());
                    wildcard.matches_with(&name, options)
                };
                found.extend(entries(path)?.into_iter().filter(matches));
            } else {
                found.extend(Some(path.join(part)).filter(|path| path.symlink_metadata().is_ok()));
            }
        }
        paths = found;
    }
    if pattern.as_os_str().as_bytes().ends_with(b"/") {
        paths.retain(|path| path.is_dir());
    }
    paths.sort();
    paths.dedup();
    Some(paths)
}

/// Links are not followed, since they may form a cycle.
fn add_directories_below(directory: &Path, found: &mut Vec<PathBuf>) -> Option<()> {
    for entry in entries(directory)? {
        let is_hidden = entry.file_name().is_some_and(|name| name.as_bytes().starts_with(b"."));
        if entry.is_dir() && !is_hidden {
            if !entry.is_symlink() {
                add_directories_below(&entry, found)?;
            }
            found.push(entry);
        }
    }
    Some(())
}

/// What is not a directory has none.
fn entries(path: &Path) -> Option<Vec<PathBuf>> {
    if !path.is_dir() {
        return Some(Vec::new());
    }
    fs::read_dir(path).ok()?.map(|entry| Some(entry.ok()?.path())).collect()
}

fn as_text(name: &OsStr) -> String {
    let mut text = String::new();
    for chunk in name.as_bytes().utf8_chunks() {
        text += chunk.valid();
        let stray = chunk.invalid().iter();
        text.extend(stray.filter_map(|&byte| char::from_u32(STRAY_BYTES + u32::from(byte))));
    }
    text
}
