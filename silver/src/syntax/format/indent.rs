//! How far each line is indented, in levels.

use super::roles::Role;

/// The file, or a bracket that is open.
#[derive(Default)]
struct Frame {
    /// The level of a line that starts with its closing bracket.
    outer: usize,
    /// The level of a line that starts an item.
    inner: usize,
    /// The level of a line that continues an expression.
    hanging: usize,
    /// `hanging` as it was where the item, clause or bracket began; a comma goes back to it.
    first_hanging: usize,
    /// The level of the line on which the current operand started.
    line: usize,
    /// `hanging` as it was before each `?` that still lacks its `:`.
    conditionals: Vec<usize>,
}

impl Frame {
    fn hang(&mut self, level: usize) {
        (self.hanging, self.first_hanging) = (level, level);
    }
}

/// Follows the brackets and operators of a file, token by token.
#[derive(Default)]
pub(super) struct Indenter {
    frame: Frame,
    enclosing: Vec<Frame>,
    /// The level of the current line.
    line: usize,
    /// Whether nothing has been passed on the current line.
    at_line_start: bool,
}

impl Indenter {
    fn level(&self, role: Role) -> usize {
        let frame = &self.frame;
        match role {
            Role::Item | Role::ItemOpen | Role::ItemBlock => frame.inner,
            Role::Else | Role::BlockOpen | Role::BodyOpen => frame.inner,
            Role::Clause => frame.inner + 1,
            Role::BlockClose | Role::Close => frame.outer,
            Role::Indents | Role::Then => frame.hanging.max(frame.line + 1),
            _ => frame.hanging,
        }
    }

    /// The level of a comment on a line of its own, before a token with the role `next`.
    pub(super) fn comment_level(&self, next: Role) -> usize {
        match next {
            Role::BlockClose | Role::Close => self.frame.inner,
            Role::BlockOpen | Role::BodyOpen => self.frame.inner + 1,
            _ => self.level(next),
        }
    }

    /// Starts a line whose first token has this role, and gives its level.
    pub(super) fn start_line(&mut self, role: Role) -> usize {
        self.line = self.level(role);
        self.frame.line = self.line;
        self.at_line_start = true;
        self.line
    }

    /// Takes note of a token that has been written.
    pub(super) fn pass(&mut self, role: Role) {
        let leads = std::mem::take(&mut self.at_line_start);
        let frame = &mut self.frame;
        match role {
            Role::Item | Role::ItemOpen | Role::Else => {
                frame.line = frame.inner;
                frame.hang(frame.inner + 1);
            }
            Role::Clause => frame.hang(self.line + 1),
            Role::Indents | Role::Then => {
                if role == Role::Then {
                    frame.conditionals.push(frame.hanging);
                }
                frame.hanging = frame.hanging.max(frame.line + usize::from(!leads));
            }
            Role::Comma => frame.hanging = frame.first_hanging,
            Role::Otherwise => frame.hanging = frame.conditionals.pop().unwrap_or(frame.hanging),
            _ => {}
        }
        let (item, line) = (frame.inner, self.line);
        match role {
            Role::BlockOpen | Role::BodyOpen | Role::ItemBlock => self.open(item, item + 1),
            Role::Open | Role::ItemOpen => self.open(line, line + 1),
            Role::ParamsOpen => self.open(line, item + 2),
            Role::BlockClose | Role::Close => self.frame = self.enclosing.pop().unwrap_or_default(),
            _ => {}
        }
    }

    fn open(&mut self, outer: usize, inner: usize) {
        let mut frame = Frame { outer, inner, line: outer, ..Frame::default() };
        frame.hang(inner);
        self.enclosing.push(std::mem::replace(&mut self.frame, frame));
    }
}
