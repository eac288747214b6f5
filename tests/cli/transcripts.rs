//! The sessions that the tutorial and `testsuite/transcripts/` show, replayed.
//!
//! In these pages a `viper` block is a file, which its first line names in a comment. A `diff` block
//! edits the latest file. A `console` block is one command with all that it prints, except the time.
//! With `UPDATE_EXPECT=1` the pages are rewritten to what is printed now.

use std::path::Path;

use crate::support::Folder;

struct Session {
    folder: Folder,
    /// The name of the latest file.
    file: String,
}

impl Session {
    fn create(&mut self, program: &str) {
        let name = program.lines().next().and_then(|line| line.strip_prefix("// "));
        self.file = name.expect("a program starts with its name").to_owned();
        self.folder.write(&self.file, program);
    }

    fn edit(&self, diff: &str) {
        let without = |sign| -> String {
            let kept = diff.lines().filter(|line| !line.starts_with(sign));
            kept.map(|line| format!("{}\n", line.get(1..).unwrap_or_default())).collect()
        };
        let (old, new) = (without('+'), without('-'));
        let text = std::fs::read_to_string(self.folder.path(&self.file)).unwrap();
        assert_eq!(text.matches(&old).count(), 1, "{} should have this once:\n{old}", self.file);
        self.folder.write(&self.file, text.replace(&old, &new));
    }

    /// The block as it should read.
    fn replay(&self, console: &str) -> String {
        let prompt = console.lines().next().unwrap_or_default();
        let run = self.folder.run(prompt.strip_prefix("$ keelback ").expect("a command"));
        let lines = [prompt].into_iter().chain(run.stdout.lines()).chain(run.stderr.lines());
        lines.map(|line| format!("{}\n", without_time(line).trim_end())).collect()
    }
}

fn without_time(line: &str) -> &str {
    line.strip_suffix(" s)").and_then(|line| line.rsplit_once(" (")).map_or(line, |parts| parts.0)
}

fn check(page: impl AsRef<Path>) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(page);
    let written = std::fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
    let mut session = Session { folder: Folder::with(&[]), file: String::new() };
    let mut pieces: Vec<String> = written.split("```").map(str::to_owned).collect();
    let mut is_tried = false;
    for block in pieces.iter_mut().skip(1).step_by(2) {
        let (language, body) = block.split_once('\n').unwrap();
        match language {
            "viper" => session.create(body),
            "diff" => session.edit(body),
            "console" => *block = format!("console\n{}", session.replay(body)),
            _ => continue,
        }
        is_tried = block.starts_with("console");
    }
    assert!(is_tried, "no command follows the last program of {}", path.display());
    expect_test::expect_file![path].assert_eq(&pieces.join("```"));
}

#[test]
fn the_tutorial() {
    check("docs/tutorial.md");
}

#[test]
fn the_layout_of_errors_and_traces() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("testsuite/transcripts");
    let pages = Vec::from_iter(folder.read_dir().unwrap().map(|entry| entry.unwrap().path()));
    assert!(!pages.is_empty(), "{} is empty", folder.display());
    pages.iter().for_each(check);
}
