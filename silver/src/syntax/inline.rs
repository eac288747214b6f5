//! One text for a program and its imports, which other Viper tools can read.

use super::parse;
use crate::ast::{Import, MemberKind};
use crate::source::{FileId, Sources};

/// The folder of the standard library that other tools lack.
const OWN_LIBRARY: &str = "keelback/";

/// The files of a program one after the other, as they are written, without the imports that
/// joined them. Imports of Viper's own standard library stay, since every tool has that.
pub fn inline_imports(sources: &Sources) -> String {
    let is_shared =
        |id| sources.is_standard(id) && !sources.file(id).name[1..].starts_with(OWN_LIBRARY);
    let mut whole = String::new();
    for (id, file) in (0..).map(FileId).zip(sources.files()).filter(|&(id, _)| !is_shared(id)) {
        if id != FileId(0) {
            whole += if whole.ends_with('\n') { "\n" } else { "\n\n" };
        }
        let mut copied = 0;
        for member in parse(id, &file.text).0.members {
            let is_inlined = match &member.kind {
                MemberKind::Import(Import::Standard(path)) => {
                    path.value.trim_start_matches("./").starts_with(OWN_LIBRARY)
                }
                kind => matches!(kind, MemberKind::Import(_)),
            };
            if is_inlined {
                whole += &file.text[copied..member.span.start as usize];
                let rest =
                    file.text[member.span.end as usize..].trim_start_matches([' ', '\t', ';']);
                let starts_line = whole.is_empty() || whole.ends_with('\n');
                let rest = if starts_line { rest.trim_start_matches(['\r', '\n']) } else { rest };
                copied = file.text.len() - rest.len();
            }
        }
        whole += &file.text[copied..];
    }
    whole
}
