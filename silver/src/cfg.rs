//! The control-flow graph of a statement list, with its loops.
//!
//! `while`, `if`, `label` and `goto` all become edges, so the executor has one rule for loops and
//! one for joins.

use rustc_hash::FxHashMap;

use crate::graph::reverse_postorder;
use crate::ir::{Assertion, Expr, LabelId, Stmt, StmtKind, VarId, What};
use crate::source::Span;

/// A graph of blocks. Block 0 is the entry.
pub struct Cfg<'p> {
    /// The blocks; edges are indices into this.
    pub blocks: Vec<Block<'p>>,
    /// The reachable blocks, each after all that lead to it other than around a loop.
    /// The true side of a branch comes before the false side.
    pub order: Vec<usize>,
}

/// Statements that run one after the other.
#[derive(Default)]
pub struct Block<'p> {
    /// Statements other than `if`, `while` and `goto`.
    pub stmts: Vec<&'p Stmt>,
    /// Where control goes next.
    pub exit: Exit<'p>,
    /// The invariants of the `while` or the label that starts the block.
    pub invariants: &'p [Assertion],
    /// The loop that starts here.
    pub head: Option<Loop>,
    /// The heads of the loops around the block, outermost first. A head is inside its own loop.
    pub loops: Vec<usize>,
    /// The statement that starts the block, if it is a `while` or a label.
    pub opener: Option<&'p Stmt>,
    /// Where in the text the block ends.
    pub end: End<'p>,
}

/// A place in the text at which a block ends.
#[derive(Clone, Copy, Default)]
pub enum End<'p> {
    /// The end of the statement list.
    #[default]
    Last,
    /// Just before this `if`, `while`, label or `goto`.
    Before(&'p Stmt),
    /// The end of the side of this `if` for a true or a false condition.
    Side(&'p Stmt, bool),
    /// The condition of this `while`, where no statement can stand.
    Condition(&'p Stmt),
    /// The end of the body of this `while`.
    Body(&'p Stmt),
}

impl<'p> End<'p> {
    /// The statement that the place is given by.
    pub fn statement(self) -> Option<&'p Stmt> {
        match self {
            End::Last => None,
            End::Before(it) | End::Side(it, _) | End::Condition(it) | End::Body(it) => Some(it),
        }
    }
}

/// The end of a block.
#[derive(Clone, Copy, Default)]
pub enum Exit<'p> {
    /// The end of the statement list.
    #[default]
    Return,
    /// On to another block.
    Jump(usize),
    /// On to one of two blocks.
    Branch {
        /// What decides.
        condition: &'p Expr,
        /// The error for a condition that is not well-defined.
        what: What,
        /// The blocks for true and for false.
        targets: [usize; 2],
    },
}

/// What the iterations of a loop may change.
#[derive(Default)]
pub struct Loop {
    /// The variables that it assigns.
    pub written: Vec<VarId>,
    /// The labels inside it.
    pub labels: Vec<LabelId>,
}

/// A loop that can be entered other than through its head, which is at this place.
#[derive(Clone, Copy, Debug)]
pub struct Irreducible(pub Span);

impl Exit<'_> {
    /// The blocks that it leads to.
    pub fn targets(&self) -> &[usize] {
        match self {
            Exit::Return => &[],
            Exit::Jump(target) => std::slice::from_ref(target),
            Exit::Branch { targets, .. } => targets,
        }
    }
}

/// Builds the graph. A `goto` to a label that is not among `stmts` leads to the end.
pub fn build(stmts: &[Stmt]) -> Result<Cfg<'_>, Irreducible> {
    let mut builder = Builder { blocks: vec![Block::default()], ..Builder::default() };
    builder.lay_out(stmts, 0);
    let order = reverse_postorder(builder.blocks.iter().map(|block| block.exit.targets()));
    let mut cfg = Cfg { blocks: builder.blocks, order };
    cfg.find_loops(&builder.jumps)?;
    Ok(cfg)
}

#[derive(Default)]
struct Builder<'p> {
    blocks: Vec<Block<'p>>,
    labels: FxHashMap<LabelId, usize>,
    /// The head of the innermost `while` around the current statement.
    around: Option<usize>,
    /// That head for each block that ends in a `goto`.
    jumps: FxHashMap<usize, usize>,
}

impl<'p> Builder<'p> {
    fn block(&mut self) -> usize {
        self.blocks.push(Block::default());
        self.blocks.len() - 1
    }

    fn labelled(&mut self, label: LabelId) -> usize {
        let block = self.labels.get(&label).copied().unwrap_or_else(|| self.block());
        self.labels.insert(label, block);
        block
    }

    fn close(&mut self, block: usize, exit: Exit<'p>, end: End<'p>) {
        (self.blocks[block].exit, self.blocks[block].end) = (exit, end);
    }

    fn open(&mut self, from: usize, block: usize, opener: &'p Stmt, invariants: &'p [Assertion]) {
        self.close(from, Exit::Jump(block), End::Before(opener));
        self.blocks[block].opener = Some(opener);
        self.blocks[block].invariants = invariants;
    }

    /// Appends statements to `current`, and gives the block in which they end.
    fn lay_out(&mut self, stmts: &'p [Stmt], mut current: usize) -> usize {
        for stmt in stmts {
            match &stmt.kind {
                StmtKind::If(condition, then, otherwise) => {
                    let (targets, after) = ([self.block(), self.block()], self.block());
                    let what = What::IfFailed;
                    self.close(
                        current,
                        Exit::Branch { condition, what, targets },
                        End::Before(stmt),
                    );
                    for (branch, start) in [then, otherwise].into_iter().zip(targets) {
                        let end = self.lay_out(branch, start);
                        self.close(end, Exit::Jump(after), End::Side(stmt, start == targets[0]));
                    }
                    current = after;
                }
                StmtKind::While(condition, invariants, body) => {
                    let (head, targets) = (self.block(), [self.block(), self.block()]);
                    self.open(current, head, stmt, invariants);
                    let what = What::WhileFailed;
                    self.close(
                        head,
                        Exit::Branch { condition, what, targets },
                        End::Condition(stmt),
                    );
                    self.blocks[head].head = Some(Loop::default());
                    let outer = self.around.replace(head);
                    let end = self.lay_out(body, targets[0]);
                    self.around = outer;
                    self.close(end, Exit::Jump(head), End::Body(stmt));
                    current = targets[1];
                }
                StmtKind::Label(label, invariants) => {
                    let block = self.labelled(*label);
                    self.open(current, block, stmt, invariants);
                    self.blocks[block].stmts.push(stmt);
                    current = block;
                }
                StmtKind::Goto(label) => {
                    let target = self.labelled(*label);
                    self.close(current, Exit::Jump(target), End::Before(stmt));
                    self.jumps.extend(self.around.map(|head| (current, head)));
                    current = self.block();
                }
                _ => self.blocks[current].stmts.push(stmt),
            }
        }
        current
    }
}

impl Cfg<'_> {
    /// A loop is its head and every block that leads back to the head without passing through it.
    /// A `while` has its whole body, so each of the `jumps` counts as leading back.
    fn find_loops(&mut self, jumps: &FxHashMap<usize, usize>) -> Result<(), Irreducible> {
        let mut rank = vec![0; self.blocks.len()];
        let mut sources = vec![Vec::new(); self.blocks.len()];
        for (index, &block) in self.order.iter().enumerate() {
            rank[block] = index;
            let targets = self.blocks[block].exit.targets().iter().chain(jumps.get(&block));
            targets.for_each(|&to| sources[to].push(block));
        }
        for &head in &self.order {
            let mut pending = sources[head].clone();
            pending.retain(|&source| rank[source] >= rank[head]);
            if pending.is_empty() && self.blocks[head].head.is_none() {
                continue;
            }
            pending.push(head);
            let mut found = Loop::default();
            while let Some(member) = pending.pop() {
                if rank[member] < rank[head] {
                    let opener = self.blocks[head].opener.or(self.blocks[member].opener);
                    return Err(Irreducible(opener.map(|stmt| stmt.span).unwrap_or_default()));
                }
                let block = &mut self.blocks[member];
                if block.loops.last() != Some(&head) {
                    block.loops.push(head);
                    block.stmts.iter().for_each(|stmt| found.note(stmt));
                    pending.extend(sources[member].iter().filter(|_| member != head));
                }
            }
            found.written.sort_unstable();
            found.written.dedup();
            self.blocks[head].head = Some(found);
        }
        Ok(())
    }
}

impl Loop {
    fn note(&mut self, stmt: &Stmt) {
        self.written.extend(stmt.targets());
        if let StmtKind::Label(label, _) = stmt.kind {
            self.labels.push(label);
        }
    }
}
