//! Which variables the user can name at each place in a member's text.

use std::ops::Range;

use crate::ir::{Member, Node, Program, Stmt, StmtKind, VarId};
use crate::source::Sources;
use crate::syntax::tokens;

/// The parameters, results and local variables of a member, each with the offsets at which it is
/// in scope. Those that a macro declares or the checker makes up are left out.
pub struct Scopes(Vec<(VarId, Range<u32>)>);

impl Scopes {
    /// Reads them off the member's text.
    pub fn of(program: &Program, sources: &Sources, member: Member) -> Scopes {
        let span = program.header(member).span;
        let (signature, body) = match member {
            Member::Method(id) => (
                [&program[id].params[..], &program[id].results].concat(),
                program[id].body.as_deref(),
            ),
            Member::Function(id) => {
                ([&program[id].params[..], &[program[id].result]].concat(), None)
            }
            Member::Predicate(id) => (program[id].params.clone(), None),
        };
        let mut variables: Vec<_> = signature.into_iter().map(|var| (var, 0..u32::MAX)).collect();
        // The checked program has no nested scopes, but the text has their braces.
        let (mut open, mut blocks) = (Vec::new(), Vec::new());
        for token in tokens(&sources.file(span.file).text[..span.end as usize], span.start as usize)
        {
            match token.text {
                "{" => open.push(token.start as u32),
                "}" => blocks.extend(open.pop().map(|start| start..token.start as u32)),
                _ => {}
            }
        }
        let mut declare = |node: Node| {
            if let Node::Stmt(Stmt { kind: StmtKind::Declare(var), span }) = node
                && sources.macro_definition(*span).is_none()
                && sources.text(program[*var].span).split(':').next().map(str::trim)
                    == Some(&program[*var].name)
                && let Some(block) = blocks.iter().find(|block| block.contains(&span.start))
            {
                variables.push((*var, span.end..block.end + 1));
            }
        };
        body.into_iter().flatten().for_each(|stmt| Node::Stmt(stmt).walk(&mut declare));
        Scopes(variables)
    }

    /// The variables that are in scope at an offset, in order of declaration.
    pub fn at(&self, offset: u32) -> impl Iterator<Item = VarId> {
        self.0.iter().filter(move |(_, range)| range.contains(&offset)).map(|it| it.0)
    }
}
