//! What is read off a method's text: its loops, and the `paths` between their heads.

mod paths;

use rustc_hash::FxHashSet;
use silver::analysis::Scopes;
use silver::cfg::{Block, Cfg, End, Exit};
use silver::ir::*;
use silver::source::Span;

pub use self::paths::{Effect, Exchange, Segment};
use super::formula::{Conjunct, Formula, Reader, Writer};
use crate::draft::sites::{self, InvariantSite};
use crate::{Draft, Insertion};

/// A method that declares the variables that inference needs for itself: the bound variables of
/// candidates, and [`Loops::switch`]. Only a working copy of the draft has it.
const SCAFFOLD: &str = "
method scaffold$$(i$$0: Int, i$$1: Int, i$$2: Int, r$$0: Ref, r$$1: Ref, r$$2: Ref)
  returns (b$$: Bool)
";

/// The head of a loop: a `while`, or a label that a `goto` returns to.
pub struct Head<'p> {
    /// Its block in the graph.
    pub block: usize,
    /// The `while` or the label.
    pub opener: &'p Stmt,
    /// Where its invariants go, unless it is imported or in a macro's body.
    pub site: Option<InvariantSite>,
    /// The invariants that the user has written.
    pub own_clauses: &'p [Assertion],
    /// Their conjuncts.
    pub own: Vec<Formula>,
    /// The variables that an invariant can name.
    pub scope: Vec<VarId>,
    /// Those that the loop assigns, and that carry a value from one iteration to the next or out.
    pub changed: Vec<VarId>,
    /// For the heap on entry to the loop: a new label, and the statement that it would go before.
    /// It is written only if an invariant needs it.
    pub label: Option<(LabelId, Span)>,
}

impl Head<'_> {
    /// The heap on entry to the loop if that has a label, and else the method's `old` heap.
    pub fn entry(&self) -> When {
        self.label.map_or(When::Entry, |it| When::Label(it.0))
    }
}

/// A method with loops. A loop is known by the index of its head.
pub struct Loops<'p> {
    pub draft: &'p Draft,
    pub reader: Reader<'p>,
    pub writer: Writer,
    pub member: Member,
    pub method: &'p Method,
    pub cfg: Cfg<'p>,
    /// Outer and earlier loops come first.
    pub heads: Vec<Head<'p>>,
    pub segments: Vec<Segment>,
    /// Whether `segments` has all the paths.
    pub has_all_paths: bool,
    /// The names that a new variable or label must not have.
    pub names: FxHashSet<&'p str>,
    scaffold: &'p Method,
}

/// The working copy of a draft, if the member is a method with a loop.
pub fn working_copy(draft: &Draft, name: &str) -> Option<Draft> {
    let Member::Method(id) = draft.member(name)? else { return None };
    let cfg = silver::cfg::build(draft.program()[id].body.as_ref()?).ok()?;
    let end = Insertion { at: draft.text().len() as u32, text: SCAFFOLD.into() };
    cfg.blocks.iter().any(|it| it.head.is_some()).then(|| draft.with(&[end]).ok())?
}

impl<'p> Loops<'p> {
    /// The loops of a method in a [`working_copy`], if some of them can be given invariants.
    pub fn of(draft: &'p Draft, name: &str) -> Option<Loops<'p>> {
        let program: &Program = draft.program();
        let member @ Member::Method(id) = draft.member(name)? else { return None };
        let Member::Method(scaffold) = draft.member("scaffold$$")? else { return None };
        let mut loops = Loops {
            draft,
            reader: Reader(program),
            writer: Writer::default(),
            member,
            method: &program[id],
            cfg: silver::cfg::build(program[id].body.as_ref()?).ok()?,
            heads: Vec::new(),
            segments: Vec::new(),
            has_all_paths: true,
            names: sites::global_names(draft),
            scaffold: &program[scaffold],
        };
        let mut vars = [&loops.method.params[..], &loops.method.results].concat();
        for stmt in loops.method.body.iter().flatten() {
            Node::Stmt(stmt).walk(&mut |node| {
                if let Node::Stmt(stmt) = node {
                    vars.extend(stmt.targets());
                }
            });
        }
        loops.names.extend(vars.iter().map(|&var| &*program[var].name));
        loops.names.extend(program.labels.iter().map(|it| &*it.header.name));
        let mut sites = sites::loops(draft);
        for block in loops.cfg.order.clone() {
            if let Block { head: Some(_), opener: Some(opener), .. } = loops.cfg.blocks[block] {
                loops.heads.push(loops.head(block, opener, sites.remove(&opener.span)));
            }
        }
        for from in [None].into_iter().chain((0..loops.heads.len()).map(Some)) {
            loops.add_segments(from);
        }
        loops.heads.iter().any(|it| it.site.is_some()).then_some(loops)
    }

    fn head(&self, block: usize, opener: &'p Stmt, site: Option<InvariantSite>) -> Head<'p> {
        let (program, Block { head, invariants, .. }) = (self.reader.0, &self.cfg.blocks[block]);
        let is_written = |var: &VarId| head.iter().any(|it| it.written.contains(var));
        let scopes = Scopes::of(program, self.draft.sources(), self.member);
        let mut scope = Vec::from_iter(scopes.at(opener.span.start));
        scope.retain(|var| !is_written(var) || self.is_live(*var, block));
        let mut changed = Vec::from_iter(scope.iter().copied().filter(is_written));
        changed.sort_unstable();
        let id = LabelId((program.labels.len() + self.heads.len()) as u32);
        let label = self.label_place(block).map(|place| (id, place));
        let own = self.reader.conjuncts(invariants);
        Head { block, opener, site, own_clauses: invariants, own, scope, changed, label }
    }

    /// The statement by which a loop is entered, if there is just one and the heap there may differ
    /// from the method's `old` heap.
    fn label_place(&self, head: usize) -> Option<Span> {
        use StmtKind::{Assert, Assign, Declare, Label};
        let earlier = self.cfg.order.iter().take_while(|&&block| block != head);
        let earlier = Vec::from_iter(earlier.map(|&block| &self.cfg.blocks[block]));
        let is_pure =
            |it: &&Stmt| matches!(it.kind, Assert(_) | Assign(..) | Declare(_) | Label(..));
        let is_changed =
            earlier.iter().any(|it| it.head.is_some() || !it.stmts.iter().all(is_pure));
        let entries = earlier.iter().filter(|it| it.exit.targets().contains(&head));
        let [End::Before(entry)] = Vec::from_iter(entries.map(|it| it.end))[..] else {
            return None;
        };
        (is_changed && self.draft.is_editable(entry.span)).then_some(entry.span)
    }

    /// Whether some path from the start of a block reads a variable before it assigns it.
    fn is_live(&self, var: VarId, start: usize) -> bool {
        let reads = |node: &Node| node.mentions(|it| it == var);
        let assigns = |node: &Node| matches!(node, Node::Stmt(it) if it.targets().contains(&var));
        let (mut pending, mut seen) = (vec![start], FxHashSet::from_iter([start]));
        while let Some(block) = pending.pop() {
            let next = self.cfg.blocks[block].exit.targets();
            match self.nodes(block).find(|it| reads(it) || assigns(it)) {
                Some(node) if reads(&node) => return true,
                Some(_) => {}
                None if next.is_empty() && self.method.results.contains(&var) => return true,
                None => pending.extend(next.iter().filter(|&&it| seen.insert(it))),
            }
        }
        false
    }

    /// A block's invariants, statements and condition.
    pub fn nodes(&self, block: usize) -> impl Iterator<Item = Node<'p>> {
        let block = &self.cfg.blocks[block];
        let test = match block.exit {
            Exit::Branch { condition, .. } => Some(Node::Expr(condition)),
            _ => None,
        };
        let stmts = block.stmts.iter().map(|&stmt| Node::Stmt(stmt));
        block.invariants.iter().map(Node::Assertion).chain(stmts).chain(test)
    }

    /// The blocks of a loop, or of the whole method, in order.
    pub fn blocks(&self, head: Option<usize>) -> impl Iterator<Item = usize> {
        let is_inside = move |&block: &usize| head.is_none_or(|head| self.encloses(head, block));
        self.cfg.order.iter().copied().filter(is_inside)
    }

    pub fn statements(&self, head: Option<usize>) -> impl Iterator<Item = &'p Stmt> {
        self.blocks(head).flat_map(|block| self.cfg.blocks[block].stmts.iter().copied())
    }

    pub fn encloses(&self, head: usize, block: usize) -> bool {
        self.cfg.blocks[block].loops.contains(&self.heads[head].block)
    }

    pub fn head_at(&self, block: usize) -> Option<usize> {
        self.heads.iter().position(|head| head.block == block)
    }

    /// The loop directly around a loop.
    pub fn outer(&self, head: usize) -> Option<usize> {
        let around = &self.cfg.blocks[self.heads[head].block].loops;
        self.head_at(*around.iter().rev().nth(1)?)
    }

    /// Whether an end of a segment lies in a loop.
    pub fn is_within(&self, end: Option<usize>, head: usize) -> bool {
        end.is_some_and(|end| self.encloses(head, self.heads[end].block))
    }

    /// What the user says must hold at the end of a segment: invariants, or the postcondition.
    pub fn clauses_at(&self, end: Option<usize>) -> &'p [Assertion] {
        end.map_or(&self.method.ensures, |head| self.heads[head].own_clauses)
    }

    /// A Boolean variable that the method does not use.
    pub fn switch(&self) -> VarId {
        self.scaffold.results[0]
    }

    /// The bound variables that candidates use for a type: three for `Int` and `Ref`, else none.
    pub fn bound(&self, ty: &Type) -> Vec<VarId> {
        self.scaffold.params.iter().copied().filter(|&var| self.reader.0[var].ty == *ty).collect()
    }

    /// The conjunct with those bound variables, so that equal ones are seen to be equal.
    pub fn canonical(&self, formula: &Formula) -> Formula {
        let mut conjunct = Conjunct::of(formula);
        if conjunct.vars.is_empty() {
            return formula.simplified();
        }
        let (old, mut new) = (conjunct.vars.clone(), Vec::new());
        for &var in &old {
            let free = self.bound(&self.reader.0[var].ty).into_iter().find(|it| !new.contains(it));
            new.push(free.unwrap_or(var));
        }
        let values: Vec<Formula> = new.iter().map(|&var| self.reader.var(var)).collect();
        for part in conjunct.guards.iter_mut().chain([&mut conjunct.body]) {
            *part = part.substitute(&old, &values);
        }
        Conjunct { vars: new, ..conjunct }.formula().simplified()
    }
}
