//! Makes a generated program smaller.

use crate::generator::Program;

/// Removes lines that `is_spare` picks, as long as `keeps` holds of the rest.
pub fn shrink(
    mut program: Program,
    is_spare: impl Fn(&str) -> bool,
    mut keeps: impl FnMut(&Program) -> bool,
) -> Program {
    for member in (0..program.members.len()).rev() {
        if !program.members[member].is_verified() {
            continue;
        }
        let mut lines: Vec<_> = program.members[member].rest.lines().map(str::to_owned).collect();
        for start in (1..lines.len()).rev() {
            let Some(end) = end_of_piece(&lines, start).filter(|_| is_spare(&lines[start])) else {
                continue;
            };
            let (fewer, mut smaller) = ([&lines[..start], &lines[end..]].concat(), program.clone());
            smaller.members[member].rest = fewer.join("\n");
            if keeps(&smaller) {
                (program, lines) = (smaller, fewer);
            }
        }
    }
    let last = program.members.pop().unwrap();
    program.leading_to(last)
}

/// The end of the shortest run of lines from `start` in which the braces match.
fn end_of_piece(lines: &[String], start: usize) -> Option<usize> {
    let mut depth = 0usize;
    for (place, line) in lines.iter().enumerate().skip(start) {
        for letter in line.chars() {
            depth = (depth + usize::from(letter == '{')).checked_sub(usize::from(letter == '}'))?;
        }
        if depth == 0 {
            return Some(place + 1);
        }
    }
    None
}
