//! A method's loops, and the loop-free paths between their heads.

use rustc_hash::FxHashSet;
use silver::ast;
use silver::cfg::{Cfg, Exit};
use silver::ir::*;
use silver::source::Span;

use super::convert::Reader;
use super::effect::Effect;
use super::formula::{Formula, Law};
use crate::Draft;

/// The most segments that start at one place.
const MOST_SEGMENTS: usize = 48;

/// A method whose parameters serve as the bound variables of candidates. Only a working copy of
/// the draft has it.
pub const SCAFFOLD: &str =
    "\nmethod scaffold$$(i$$0: Int, i$$1: Int, i$$2: Int, r$$0: Ref, r$$1: Ref, r$$2: Ref)\n";

/// The head of a loop.
pub struct Site<'p> {
    /// Its block in the graph.
    pub block: usize,
    pub span: Span,
    /// The loop as it is written, if text can go into it.
    pub surface: Option<&'p ast::While>,
    /// The variables that an invariant can name.
    pub scope: Vec<VarId>,
    /// Those that the loop assigns, and that carry a value from one iteration to the next or out.
    pub changed: Vec<VarId>,
    /// The heap when the loop is reached. Its label is written only if an invariant needs it.
    pub entry: When,
    pub label: String,
}

/// A path from the start of the method or a loop's head to the next head or the end.
pub struct Segment {
    pub from: Option<usize>,
    pub to: Option<usize>,
    pub blocks: Vec<usize>,
    pub effect: Effect,
}

pub struct Outline<'p> {
    pub draft: &'p Draft,
    pub reader: Reader<'p>,
    pub member: Member,
    pub method: &'p Method,
    pub cfg: Cfg<'p>,
    /// Outer and earlier loops come first.
    pub sites: Vec<Site<'p>>,
    pub segments: Vec<Segment>,
    /// Whether `segments` has all the paths.
    pub is_whole: bool,
    /// The names that are in use in the method.
    pub names: FxHashSet<String>,
    bound: &'p [VarId],
}

/// A loop's text, and the declarations before it.
struct Written<'p> {
    span: Span,
    surface: &'p ast::While,
    declarations: Vec<(&'p str, Span)>,
}

impl<'p> Outline<'p> {
    /// `draft` must end in [`SCAFFOLD`].
    pub fn of(draft: &'p Draft, name: &str) -> Option<Outline<'p>> {
        let program: &Program = draft.program();
        let member @ Member::Method(id) = draft.member(name)? else { return None };
        let Member::Method(scaffold) = draft.member("scaffold$$")? else { return None };
        let (method, mut written) = (&program[id], Vec::new());
        find_loops(draft.method(name)?.body.as_ref()?, &mut Vec::new(), &mut written);
        let mut outline = Outline {
            draft,
            reader: Reader(program),
            member,
            method,
            cfg: silver::cfg::build(method.body.as_ref()?).ok()?,
            sites: Vec::new(),
            segments: Vec::new(),
            is_whole: true,
            names: names_in_use(draft, method),
            bound: &program[scaffold].params,
        };
        for block in outline.cfg.order.clone() {
            if outline.cfg.blocks[block].head.is_some() {
                let site = outline.site(block, &written);
                outline.names.insert(site.label.clone());
                outline.sites.push(site);
            }
        }
        for from in [None].into_iter().chain((0..outline.sites.len()).map(Some)) {
            outline.add_segments(from);
        }
        Some(outline)
    }

    fn site(&self, block: usize, written: &[Written<'p>]) -> Site<'p> {
        let (program, head) = (self.reader.0, &self.cfg.blocks[block]);
        let span = head.opener.map_or(self.method.header.span, |it| it.span);
        let own = written.iter().find(|it| it.span == span && self.draft.is_editable(span));
        let mut scope = [&self.method.params[..], &self.method.results].concat();
        self.statements(None).for_each(|stmt| {
            if let StmtKind::Declare(var) = stmt.kind
                && own.iter().flat_map(|it| &it.declarations).any(|&(name, span)| {
                    let is_own = self.draft.is_editable(span) && span.contains(program[var].span);
                    is_own && program[var].name == name
                })
            {
                scope.push(var);
            }
        });
        let mut changed: Vec<VarId> = head.head.iter().flat_map(|it| it.written.clone()).collect();
        let temporaries: Vec<_> =
            changed.extract_if(.., |var| self.is_temporary(*var, block)).collect();
        scope.retain(|var| !temporaries.contains(var));
        changed.retain(|var| scope.contains(var));
        changed.sort_unstable();
        let labels =
            ["before_loop".into()].into_iter().chain((2..).map(|n| format!("before_loop{n}")));
        Site {
            block,
            span,
            surface: own.map(|it| it.surface),
            scope,
            changed,
            entry: match self.follows_change(block) {
                true => When::Label(LabelId((program.labels.len() + self.sites.len()) as u32)),
                false => When::Entry,
            },
            label: labels.into_iter().find(|it| !self.names.contains(it)).unwrap_or_default(),
        }
    }

    /// Whether the heap at a loop's start may differ from that at the method's.
    fn follows_change(&self, head: usize) -> bool {
        use StmtKind::{Assert, Assign, Declare, Label};
        let earlier = self.cfg.order.iter().take_while(|&&block| block != head);
        let mut earlier = earlier.map(|&block| &self.cfg.blocks[block]);
        let is_pure =
            |it: &&Stmt| matches!(it.kind, Assert(_) | Assign(..) | Declare(_) | Label(..));
        earlier.any(|block| block.head.is_some() || !block.stmts.iter().all(is_pure))
    }

    /// Whether every path from a head assigns a variable before it reads it.
    fn is_temporary(&self, var: VarId, head: usize) -> bool {
        let is_it = |node: Node| matches!(node, Node::Expr(Expr { kind: ExprKind::Var(own), .. }) if *own == var);
        let reads = |node: &Node| node.any(&mut |it| is_it(it));
        let assigns = |node: &Node| {
            matches!(node, Node::Stmt(stmt) if match &stmt.kind {
                StmtKind::Assign(own, _) | StmtKind::New(own, _) => *own == var,
                StmtKind::Call(targets, ..) => targets.contains(&var),
                _ => false,
            })
        };
        let (mut pending, mut seen) = (vec![head], FxHashSet::from_iter([head]));
        while let Some(block) = pending.pop() {
            let first = self.nodes(block).find(|it| reads(it) || assigns(it));
            let next = match (first, self.cfg.blocks[block].exit) {
                (Some(node), _) if reads(&node) => return false,
                (None, Exit::Return) if self.method.results.contains(&var) => return false,
                (Some(_), _) | (None, Exit::Return) => Vec::new(),
                (None, Exit::Jump(target)) => vec![target],
                (None, Exit::Branch { targets, .. }) => targets.to_vec(),
            };
            pending.extend(next.into_iter().filter(|&it| seen.insert(it)));
        }
        true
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
    pub fn blocks(&self, site: Option<usize>) -> impl Iterator<Item = usize> {
        let is_inside = move |&block: &usize| site.is_none_or(|site| self.encloses(site, block));
        self.cfg.order.iter().copied().filter(is_inside)
    }

    pub fn statements(&self, site: Option<usize>) -> impl Iterator<Item = &'p Stmt> {
        self.blocks(site).flat_map(|block| self.cfg.blocks[block].stmts.iter().copied())
    }

    pub fn encloses(&self, site: usize, block: usize) -> bool {
        self.cfg.blocks[block].loops.contains(&self.sites[site].block)
    }

    pub fn site_at(&self, block: usize) -> Option<usize> {
        self.sites.iter().position(|site| site.block == block)
    }

    /// The loop directly around a loop.
    pub fn outer(&self, site: usize) -> Option<usize> {
        let loops = &self.cfg.blocks[self.sites[site].block].loops;
        self.site_at(*loops.iter().rev().nth(1)?)
    }

    /// Whether just one edge leads back to a loop's head, as in every `while`.
    pub fn has_one_way_back(&self, site: usize) -> bool {
        let head = self.sites[site].block;
        let returns = |&block: &usize| match self.cfg.blocks[block].exit {
            Exit::Jump(target) => target == head,
            Exit::Branch { targets, .. } => targets.contains(&head),
            Exit::Return => false,
        };
        self.blocks(Some(site)).filter(returns).count() == 1
    }

    /// The invariants that the user has written for a loop.
    pub fn own_clauses(&self, site: usize) -> &'p [Assertion] {
        self.cfg.blocks[self.sites[site].block].invariants
    }

    /// Whether a head, or the start or the end of the method, lies in a loop.
    pub fn is_within(&self, place: Option<usize>, site: usize) -> bool {
        place.is_some_and(|place| self.encloses(site, self.sites[place].block))
    }

    fn add_segments(&mut self, from: Option<usize>) {
        let start = from.map_or(0, |site| self.sites[site].block);
        let (mut pending, earlier) = (vec![vec![start]], self.segments.len());
        while let Some(mut blocks) = pending.pop() {
            if self.segments.len() - earlier >= MOST_SEGMENTS {
                self.is_whole = false;
                return;
            }
            let last = blocks[blocks.len() - 1];
            let to = self.site_at(last).filter(|_| blocks.len() > 1);
            let next = match self.cfg.blocks[last].exit {
                _ if to.is_some() => Vec::new(),
                Exit::Return => Vec::new(),
                Exit::Jump(target) => vec![target],
                Exit::Branch { targets: [then, otherwise], .. } => vec![otherwise, then],
            };
            if next.is_empty() {
                let effect = Effect::of(self, &blocks, to.is_none());
                blocks.truncate(blocks.len() - usize::from(to.is_some()));
                self.segments.push(Segment { from, to, blocks, effect });
            } else {
                pending.extend(next.into_iter().map(|target| [&blocks[..], &[target]].concat()));
            }
        }
    }

    pub fn label_name(&self, when: When) -> String {
        match (when, self.sites.iter().find(|site| site.entry == when)) {
            (_, Some(site)) => site.label.clone(),
            (When::Label(label), _) => self.reader.0[label].header.name.clone(),
            _ => "lhs".into(),
        }
    }

    /// The bound variables that candidates use for a type: three for `Int` and `Ref`, else none.
    pub fn bound(&self, ty: &Type) -> Vec<VarId> {
        self.bound.iter().copied().filter(|&var| self.reader.0[var].ty == *ty).collect()
    }

    /// The conjunct with those bound variables, so that equal ones are seen to be equal.
    pub fn canonical(&self, conjunct: &Formula) -> Formula {
        let mut law = Law::of(conjunct);
        if law.vars.is_empty() {
            return conjunct.tidy();
        }
        let (old, mut new) = (law.vars.clone(), Vec::new());
        for &var in &old {
            let free = self.bound(&self.reader.0[var].ty).into_iter().find(|it| !new.contains(it));
            new.push(free.unwrap_or(var));
        }
        let values: Vec<Formula> = new.iter().map(|&var| self.reader.var(var)).collect();
        for part in law.guards.iter_mut().chain([&mut law.body]) {
            *part = part.substitute(&old, &values);
        }
        Law { vars: new, ..law }.formula().tidy()
    }
}

fn find_loops<'p>(
    block: &'p ast::Block,
    declarations: &mut Vec<(&'p str, Span)>,
    found: &mut Vec<Written<'p>>,
) {
    let outer = declarations.len();
    for whole in &block.stmts {
        let mut stmt = whole;
        while let ast::StmtKind::Annotated(_, inner) = &stmt.kind {
            stmt = inner;
        }
        match &stmt.kind {
            ast::StmtKind::Var(vars, _) => {
                declarations.extend(vars.iter().map(|var| (&*var.name.name, stmt.span)));
            }
            ast::StmtKind::While(surface) => {
                found.push(Written {
                    span: stmt.span,
                    surface,
                    declarations: declarations.clone(),
                });
                find_loops(&surface.body, declarations, found);
            }
            ast::StmtKind::If(branches, otherwise) => {
                let blocks = branches.iter().map(|branch| &branch.body).chain(otherwise);
                blocks.for_each(|block| find_loops(block, declarations, found));
            }
            ast::StmtKind::Block(inner) => find_loops(inner, declarations, found),
            _ => {}
        }
    }
    declarations.truncate(outer);
}

fn names_in_use(draft: &Draft, method: &Method) -> FxHashSet<String> {
    let program = draft.program();
    let mut vars = [&method.params[..], &method.results].concat();
    for stmt in method.body.iter().flatten() {
        Node::Stmt(stmt).walk(&mut |node| {
            if let Node::Stmt(Stmt { kind: StmtKind::Declare(var), .. }) = node {
                vars.push(*var);
            }
        });
    }
    let members = program.members.iter().map(|&member| program.header(member));
    let headers = members
        .chain(program.fields.iter().map(|it| &it.header))
        .chain(program.labels.iter().map(|it| &it.header))
        .chain(program.domains.iter().map(|it| &it.header))
        .chain(program.domain_functions.iter().map(|it| &it.header));
    let vars = vars.into_iter().map(|var| program[var].name.clone());
    headers.map(|header| header.name.clone()).chain(vars).collect()
}
