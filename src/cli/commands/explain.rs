//! `keelback explain`, which reads from the manual's page on errors.

use crate::Verdict;
use crate::cli::output::terminal;
use crate::cli::{Error, Status, print};

const PAGE: &str = include_str!("../../../docs/errors.md");

const EXAMPLES: &str = "\
Examples:
  keelback explain invariant.not.preserved:assertion.false
  keelback explain insufficient.permission  one half of an id
  keelback explain                          list the ids";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Args {
    /// An id as it stands in `error[…]`, or one of its halves
    id: Option<String>,
}

/// Each id with its text.
fn entries() -> impl Iterator<Item = (&'static str, &'static str)> {
    PAGE.split("\n### ").skip(1).filter_map(|section| {
        let (heading, text) = section.split_once('\n')?;
        Some((heading.trim().trim_matches('`'), text.split("\n## ").next()?.trim()))
    })
}

pub(in crate::cli) fn run(args: Args) -> Status {
    let Some(id) = args.id else {
        print(&entries().map(|(id, _)| format!("{id}\n")).collect::<String>())?;
        return Ok(Verdict::Verified);
    };
    let id = id.rsplit('[').next().unwrap_or_default().trim_end_matches([']', ':']);
    let width = terminal::style().width.min(100);
    let section = |half: &str| match entries().find(|(id, _)| *id == half) {
        Some((id, text)) => Ok(format!("{id}\n{}\n{}", "-".repeat(id.len()), fill(text, width))),
        None => Err(Error::Usage(unknown(half))),
    };
    print(&id.split(':').map(section).collect::<Result<Vec<_>, _>>()?.join("\n"))?;
    Ok(Verdict::Verified)
}

fn unknown(half: &str) -> String {
    let ids = || entries().map(|(id, _)| id);
    let near = silver::check::nearest(half, ids());
    match near.or_else(|| ids().find(|id| half.len() > 2 && id.contains(half))) {
        Some(near) => format!("there is no error id `{half}`; did you mean `{near}`?"),
        None => format!("there is no error id `{half}`; `keelback explain` lists them"),
    }
}

/// Breaks paragraphs and list items anew, so that they fit.
fn fill(text: &str, width: usize) -> String {
    let mut filled = String::new();
    for block in text.replace("\r\n", "\n").replace("\n- ", "\n\n- ").split("\n\n") {
        let is_item = block.trim_start().starts_with("- ");
        if !block.starts_with("- ") && !filled.is_empty() {
            filled.push('\n');
        }
        let mut line = String::new();
        for word in block.split_whitespace() {
            if line.chars().count() + word.chars().count() >= width {
                filled += &format!("{}\n", line.trim_end());
                line = if is_item { "  ".into() } else { String::new() };
            }
            line += &format!("{word} ");
        }
        filled += &format!("{}\n", line.trim_end());
    }
    filled
}

#[cfg(test)]
mod tests {
    use silver::ir::{Reason, What};

    #[test]
    fn both_halves_of_every_id_are_explained() {
        let whats = What::ALL.iter().map(|what| what.id());
        for half in whats.chain(Reason::ALL.iter().map(|reason| reason.id())) {
            assert!(super::entries().any(|(id, text)| id == half && !text.is_empty()), "{half}");
        }
    }
}
