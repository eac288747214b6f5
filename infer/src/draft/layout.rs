//! Insertions that follow the layout of the text around them.
//!
//! Each takes lines without their ends. A tab at the start of a line means one more level of
//! indentation, and is replaced by what the file uses for that.

use silver::ast::Block;
use silver::source::Span;

use super::{Draft, Insertion};

impl Draft {
    /// Statements or clauses before the one at `span`, and before the comments that stand above it.
    pub fn before(&self, span: Span, lines: &[String]) -> Insertion {
        let at = span.start as usize;
        if !self.starts_line(at) {
            return Insertion { at: span.start, text: inline(lines, "", "; ") };
        }
        let text = self.indented(self.indentation(at), lines);
        Insertion { at: self.above_comments(self.line_start(at)) as u32, text }
    }

    /// Statements at the end of a block.
    pub fn at_end(&self, block: &Block, lines: &[String]) -> Insertion {
        let brace = block.span.end as usize - 1;
        let last = block.stmts.last().map(|stmt| stmt.span.start as usize);
        let deeper = format!("{}{}", self.indentation(brace), self.level());
        if self.starts_line(brace) {
            let last = last.filter(|&last| last > block.span.start as usize && last < brace);
            let last = last.filter(|&last| self.starts_line(last));
            let text = self.indented(last.map_or(&deeper, |last| self.indentation(last)), lines);
            return Insertion { at: self.line_start(brace) as u32, text };
        }
        let code = self.text()[..brace].trim_end_matches([' ', '\t']);
        let text = match last {
            _ if lines.is_empty() => String::new(),
            None => format!("\n{}{}", self.indented(&deeper, lines), self.indentation(brace)),
            Some(_) if code.ends_with([';', '}']) => {
                format!(" {}", inline(lines, "", "; ").trim_end())
            }
            Some(_) => inline(lines, "; ", ""),
        };
        Insertion { at: if last.is_none() { brace } else { code.len() } as u32, text }
    }

    /// Clauses after all those of the method, function or loop at `owner`. `body` is its block from
    /// brace to brace, if it has one.
    pub fn clauses(&self, owner: Span, body: Option<Span>, lines: &[String]) -> Insertion {
        let (start, end) = (owner.start as usize, body.map_or(owner.end, |it| it.start) as usize);
        let outer = self.indentation(start);
        let is_clause = |line: &&str| {
            let words = ["requires", "ensures", "invariant", "decreases"];
            words.iter().any(|word| line.trim_start().starts_with(word))
        };
        let inner = match self.text()[start..end].lines().skip(1).find(is_clause) {
            Some(line) => leading_space(line).to_owned(),
            None => format!("{outer}{}", self.level()),
        };
        let text = self.indented(&inner, lines);
        let (at, text) = match body {
            _ if lines.is_empty() => (end, text),
            Some(_) if self.starts_line(end) => (self.line_start(end), text),
            Some(_) => {
                let code = self.text()[..end].trim_end_matches([' ', '\t']).len();
                // The space before the brace becomes part of its indentation, where that fits.
                match outer.strip_suffix(&self.text()[code..end]) {
                    Some(rest) => (code, format!("\n{text}{rest}")),
                    None => (end, format!("\n{text}{outer}")),
                }
            }
            None => (end, format!("\n{}", text.trim_end())),
        };
        Insertion { at: at as u32, text }
    }

    /// The white space that starts the line with this offset.
    pub fn indentation(&self, at: usize) -> &str {
        leading_space(&self.text()[self.line_start(at)..])
    }

    /// The lines, each indented and ended.
    pub fn indented(&self, indentation: &str, lines: &[String]) -> String {
        let level = self.level();
        let line = |line: &String| {
            let code = line.trim_start_matches('\t');
            format!("{indentation}{}{code}\n", level.repeat(line.len() - code.len()))
        };
        lines.iter().map(line).collect()
    }

    /// One level of indentation: what the first indented line after an opening brace adds.
    fn level(&self) -> &str {
        let lines = || self.text().lines().filter(|line| !line.trim().is_empty());
        let pairs = lines().zip(lines().skip(1)).filter(|(line, _)| line.trim_end().ends_with('{'));
        let mut steps = pairs.filter_map(|(a, b)| leading_space(b).strip_prefix(leading_space(a)));
        steps.find(|step| !step.is_empty()).unwrap_or("  ")
    }

    fn line_start(&self, at: usize) -> usize {
        self.text()[..at].rfind('\n').map_or(0, |end| end + 1)
    }

    /// Whether only white space stands before this offset on its line.
    pub fn starts_line(&self, at: usize) -> bool {
        self.text()[..at].trim_end_matches([' ', '\t']).ends_with('\n')
    }

    /// The start of the run of comment lines that ends where this line starts.
    fn above_comments(&self, mut start: usize) -> usize {
        while let Some(end) = start.checked_sub(1) {
            let line = &self.text()[self.line_start(end)..end];
            // A line that closes a block comment may only look like a line comment.
            if !line.trim_start().starts_with("//") || line.contains("*/") {
                break;
            }
            start = self.line_start(end);
        }
        start
    }
}

fn leading_space(line: &str) -> &str {
    &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
}

/// The lines as one, each statement between `before` and `after`.
pub fn inline(lines: &[String], before: &str, after: &str) -> String {
    let mut text = String::new();
    for line in lines.iter().map(|line| line.trim_start_matches('\t')) {
        if !text.is_empty() {
            text += if text.ends_with(['{', '}']) || line.starts_with('}') { " " } else { "; " };
        }
        text += line;
    }
    if text.is_empty() { text } else { format!("{before}{text}{after}") }
}

#[cfg(test)]
mod tests {
    use silver::ast::StmtKind;

    use super::super::tests::draft;
    use super::*;

    /// Checks the text after the insertion that `make` gives for the body of `m`.
    fn check(text: &str, make: impl Fn(&Draft, &Block) -> Insertion, expected: &str) {
        let draft = draft(text);
        let insertion = make(&draft, draft.method("m").unwrap().body.as_ref().unwrap());
        assert_eq!(draft.with(&[insertion]).unwrap().text(), expected);
    }

    fn lines() -> Vec<String> {
        ["if (true) {", "\tm()", "}"].map(String::from).into()
    }

    #[test]
    fn a_statement_keeps_its_comments() {
        let make = |draft: &Draft, body: &Block| draft.before(body.stmts[0].span, &lines());
        check(
            "method m() {\n\t// why\n\tm()\n}",
            make,
            "method m() {\n\tif (true) {\n\t\tm()\n\t}\n\t// why\n\tm()\n}",
        );
        check("method m() { m() }", make, "method m() { if (true) { m() }; m() }");
    }

    #[test]
    fn statements_go_at_the_end_of_any_block() {
        let make = |draft: &Draft, body: &Block| draft.at_end(body, &["assert true".into()]);
        check(
            "method m() {\n    m() // x\n}",
            make,
            "method m() {\n    m() // x\n    assert true\n}",
        );
        check("method m() { m() }", make, "method m() { m(); assert true }");
        check("method m() {}", make, "method m() {\n  assert true\n}");
    }

    #[test]
    fn clauses_get_lines_of_their_own() {
        let make = |draft: &Draft, body: &Block| {
            let StmtKind::While(it) = &body.stmts[0].kind else { panic!("no loop") };
            draft.clauses(body.stmts[0].span, Some(it.body.span), &["invariant true".into()])
        };
        check(
            "method m() {\n  while (true) {\n  }\n}",
            make,
            "method m() {\n  while (true)\n    invariant true\n  {\n  }\n}",
        );
        check(
            "method m() {\n  while (true)\n   invariant 1 > 0\n  {}\n}",
            make,
            "method m() {\n  while (true)\n   invariant 1 > 0\n   invariant true\n  {}\n}",
        );
    }
}
