//! The contract and the body of a member, whatever its kind.

use silver::ir::{Checked, Member, Node};

/// The nodes at the top of a member's contract.
fn contract(checked: &Checked, member: Member) -> impl Iterator<Item = Node<'_>> {
    let (requires, ensures) = match member {
        Member::Method(id) => (&checked[id].requires[..], &checked[id].ensures[..]),
        Member::Function(id) => (&checked[id].requires[..], &checked[id].ensures[..]),
        Member::Predicate(_) => (&[][..], &[][..]),
    };
    requires.iter().chain(ensures).map(Node::Assertion)
}

/// The nodes at the top of a member's body, unless it is abstract.
pub(crate) fn body(checked: &Checked, member: Member) -> Option<Vec<Node<'_>>> {
    Some(match member {
        Member::Method(id) => checked[id].body.as_ref()?.iter().map(Node::Stmt).collect(),
        Member::Function(id) => vec![Node::Expr(checked[id].body.as_ref()?)],
        Member::Predicate(id) => vec![Node::Assertion(checked[id].body.as_ref()?)],
    })
}

/// Visits every node of a member.
pub(crate) fn walk<'p>(checked: &'p Checked, member: Member, mut visit: impl FnMut(Node<'p>)) {
    let nodes = contract(checked, member).chain(body(checked, member).unwrap_or_default());
    nodes.for_each(|node| node.walk(&mut visit));
}

/// The length of a member's text: a cheap guess at how long it takes to verify.
pub(crate) fn length(checked: &Checked, member: Member) -> u64 {
    let span = checked.header(member).span;
    span.end.saturating_sub(span.start).into()
}
