//! The paper's forward verification: takes every path through a member, in step, from one demand
//! to the next.

use rustc_hash::FxHashMap;
use silver::ir::*;
use silver::source::Span;
use smt::Term;
use symbex::{Family, Holding, Scene};

use super::names::cover;
use super::needs::Demand;
use super::order;
use super::place::{Path, end_of};
use super::planner::{Aim, Planned, Planner, Point};
use super::syntax;

/// Beyond this many paths, those whose heaps look alike are joined before the next `if`.
const PATHS: usize = 4;

/// Beyond this many, all are.
const MOST_PATHS: usize = 24;

/// Whether a statement has a `goto`  in it.
pub fn jumps(stmt: &Stmt) -> bool {
    Node::Stmt(stmt)
        .any(&mut |node| matches!(node, Node::Stmt(Stmt { kind: StmtKind::Goto(_), .. })))
}

/// The variables to which these statements assign.
fn written<'s>(stmts: impl IntoIterator<Item = &'s Stmt>) -> Vec<VarId> {
    let mut vars = Vec::new();
    for stmt in stmts {
        Node::Stmt(stmt).walk(&mut |node| match node {
            Node::Stmt(Stmt { kind: StmtKind::Assign(var, _) | StmtKind::New(var, _), .. }) => {
                vars.push(*var)
            }
            Node::Stmt(Stmt { kind: StmtKind::Call(targets, ..), .. }) => vars.extend(targets),
            _ => {}
        });
    }
    vars
}

/// One pass over a method's body.
struct Flow<'a, 'p> {
    planner: &'a mut Planner<'p>,
    /// The method.
    span: Span,
    /// Every statement of the body, at any depth, in the order of the visits.
    all: Vec<&'p Stmt>,
    /// The paths that have jumped to each label.
    waiting: FxHashMap<LabelId, Vec<Path>>,
    /// The number of loops around the current statement.
    loops: usize,
}

impl<'p> Planner<'p> {
    /// Plans a member, from the scene before its precondition.
    pub fn member(&mut self, member: Member, mut scene: Scene) -> Planned {
        let program = self.program;
        match member {
            Member::Predicate(id) => self.inhale(&mut scene, program[id].body.as_slice()),
            Member::Function(id) => {
                self.inhale(&mut scene, &program[id].requires)?;
                scene.mark(When::Entry);
                self.inhale(&mut scene.clone(), &program[id].ensures)?;
                let Function { body: Some(body), result, ensures, .. } = &program[id] else {
                    return Ok(());
                };
                self.frame(&scene, Demand::Value(body))?;
                let mut check = vec![StmtKind::Assign(*result, body.clone())];
                check.extend(ensures.iter().cloned().map(StmtKind::Assert));
                self.add_facts_to(&mut scene, body, check)
            }
            Member::Method(id) => {
                let method = &program[id];
                self.inhale(&mut scene, &method.requires)?;
                scene.mark(When::Entry);
                self.inhale(&mut scene.emptied(), &method.ensures)?;
                let has_turn = matches!(self.aim, Aim::Permissions | Aim::Facts);
                let Some(body) = method.body.as_ref().filter(|_| has_turn) else {
                    return Ok(());
                };
                let stretches = order::stretches(body);
                let (order, mut all) = (order::forward(&stretches), Vec::new());
                for stmt in order.iter().flat_map(|&index| stretches[index]) {
                    Node::Stmt(stmt).walk(&mut |node| {
                        all.extend(if let Node::Stmt(it) = node { Some(it) } else { None })
                    });
                }
                let (span, waiting) = (method.header.span, FxHashMap::default());
                let mut flow = Flow { planner: self, span, all, waiting, loops: 0 };
                // The paths that run into each stretch from above, and then those that end.
                let mut arriving = vec![Vec::new(); stretches.len() + 1];
                arriving[0].push(Path::new(scene));
                for index in order {
                    let paths = std::mem::take(&mut arriving[index]);
                    arriving[index + 1] = flow.block(paths, stretches[index])?;
                }
                let paths = arriving.pop().unwrap_or_default();
                flow.finish(paths, span, &method.ensures).map(drop)
            }
        }
    }

    /// Notes that a field of which both scenes hold a part has one value in both.
    fn share_values(&mut self, scene: &mut Scene, other: &Scene) {
        let is_cell =
            |it: &Holding| !it.quantified && matches!(it.location.family, Family::Field(_));
        for own in scene.holdings().chunks().filter(is_cell) {
            for theirs in other.holdings().chunks().filter(is_cell) {
                let terms = self.explorer.terms();
                let total = terms.add(own.amount, theirs.amount);
                let (fit, held) = (terms.le(total, Term::WRITE), terms.positive(theirs.amount));
                let shared = [fit, held, terms.positive(own.amount)];
                if shared == [Term::TRUE; 3] && self.is_same(scene, &own.location, &theirs.location)
                {
                    let equal = self.explorer.terms().eq(own.value, theirs.value);
                    self.explorer.assume(scene, equal);
                }
            }
        }
    }

    /// Inhales clauses, with the `unfolding`s that they need.
    fn inhale(&mut self, scene: &mut Scene, clauses: &'p [Assertion]) -> Planned {
        let clauses = self.framed(scene, clauses)?;
        if self.aim == Aim::ContractFacts {
            return self.add_facts_to_clauses(scene, clauses);
        }
        Ok(clauses.iter().try_for_each(|clause| self.explorer.inhale(scene, clause))?)
    }

    fn framed(&mut self, scene: &Scene, clauses: &'p [Assertion]) -> Planned<&'p [Assertion]> {
        clauses.iter().for_each(|clause| self.note_mentions(Node::Assertion(clause), &[]));
        Ok(match self.frame(scene, Demand::Inhale(clauses))? {
            Demand::Inhale(framed) => framed,
            _ => clauses,
        })
    }
}

impl<'p> Flow<'_, 'p> {
    fn block(&mut self, mut paths: Vec<Path>, stmts: &'p [Stmt]) -> Planned<Vec<Path>> {
        // One statement of the text can be several here, and a termination check is none.
        let overlap = |a: Span, b: Span| a.start < b.end && b.start < a.end;
        let mut rest = stmts;
        while let [first, ..] = rest {
            if self.is_check(first) {
                rest = &rest[1..];
                continue;
            }
            let is_compound = |stmt: &Stmt| {
                matches!(stmt.kind, StmtKind::If(..) | StmtKind::While(..) | StmtKind::Package(..))
                    && self.planner.is_editable(stmt.span)
                    || matches!(stmt.kind, StmtKind::Label(..))
                    || jumps(stmt)
            };
            let (mut length, mut span, stands_alone) = (1, first.span, is_compound(first));
            while !stands_alone
                && rest
                    .get(length)
                    .is_some_and(|next| overlap(span, next.span) && !is_compound(next))
            {
                span = cover([span, rest[length].span]);
                length += 1;
            }
            // A hint may be for a statement that stands in a macro's body, where no name is visible.
            if self.planner.is_editable(span) || self.planner.sources.statements_stand_at_use {
                self.planner.scopes.point = span.start;
            } else {
                let last = self.planner.scopes.point;
                let uses = self.planner.sources.macro_uses_in(self.span, span).into_iter();
                let mut starts = uses.map(|it| it.start);
                self.planner.scopes.point = starts.find(|&start| start >= last).unwrap_or(last);
            }
            paths = match stands_alone {
                true => self.compound(paths, first)?,
                false => self.simple(paths, &rest[..length], span)?,
            };
            paths.retain(|path| !path.scene.is_dead());
            rest = &rest[length..];
        }
        Ok(paths)
    }

    /// When a statement of the body is visited.
    fn position(&self, stmt: &Stmt) -> usize {
        self.all.iter().position(|&it| std::ptr::eq(it, stmt)).unwrap_or(0)
    }

    /// Whether a statement belongs to a termination check.
    fn is_check(&self, stmt: &Stmt) -> bool {
        let is_measure = |var: VarId| {
            self.planner.program[var].span == stmt.span && self.planner.is_editable(stmt.span)
        };
        match &stmt.kind {
            StmtKind::Assign(var, value) => is_measure(*var) && value.span == stmt.span,
            StmtKind::Declare(var) => {
                is_measure(*var) && !self.planner.sources.text(stmt.span).contains(':')
            }
            kind => matches!(kind, StmtKind::Decreasing(_) | StmtKind::Know(_)),
        }
    }

    fn simple(
        &mut self,
        mut paths: Vec<Path>,
        stmts: &'p [Stmt],
        span: Span,
    ) -> Planned<Vec<Path>> {
        stmts.iter().for_each(|stmt| self.planner.note_mentions(Node::Stmt(stmt), &[]));
        let stmts = self.prepare(&mut paths, stmts, span)?;
        for path in &mut paths {
            self.planner.run(&mut path.scene, stmts)?;
        }
        Ok(paths)
    }

    /// Plans what statements need before `span`, and gives them as they now read.
    fn prepare(
        &mut self,
        paths: &mut [Path],
        stmts: &'p [Stmt],
        span: Span,
    ) -> Planned<&'p [Stmt]> {
        Ok(match self.planner.settle(paths, Demand::Statements(stmts), Point::Before(span))? {
            Demand::Statements(rewritten) => rewritten,
            _ => stmts,
        })
    }

    /// Plans what clauses need at `point`, and exhales them.
    fn establish(&mut self, paths: &mut [Path], clauses: &'p [Assertion], point: Point) -> Planned {
        self.planner.settle(paths, Demand::Exhale(clauses), point)?;
        Ok(paths
            .iter_mut()
            .try_for_each(|path| self.planner.explorer.exhale(&mut path.scene, clauses))?)
    }

    /// Establishes clauses at the end of a block.
    fn finish(
        &mut self,
        mut paths: Vec<Path>,
        owner: Span,
        clauses: &'p [Assertion],
    ) -> Planned<Vec<Path>> {
        self.planner.scopes.point = owner.end - 1;
        self.establish(&mut paths, clauses, Point::End(owner))?;
        Ok(paths)
    }

    fn compound(&mut self, mut paths: Vec<Path>, stmt: &'p Stmt) -> Planned<Vec<Path>> {
        match &stmt.kind {
            StmtKind::If(..) => {
                let outline = std::slice::from_ref(self.planner.keep_stmt(self.outline(stmt)));
                let outline = self.prepare(&mut paths, outline, stmt.span)?;
                let paths = self.thin_out(paths);
                self.branches(paths, stmt, &outline[0])
            }
            StmtKind::While(condition, invariants, body) => {
                self.repeat(paths, stmt.span, (condition, invariants, body))
            }
            StmtKind::Package(wand, script) => self.package(paths, stmt.span, wand, script),
            StmtKind::Goto(label) => {
                let target = self
                    .all
                    .iter()
                    .find(|it| matches!(it.kind, StmtKind::Label(own, _) if own == *label));
                let Some(target @ Stmt { kind: StmtKind::Label(_, invariants), span }) =
                    target.copied()
                else {
                    return Ok(paths);
                };
                self.planner.settle(
                    &mut paths,
                    Demand::Exhale(invariants),
                    Point::Before(stmt.span),
                )?;
                if self.position(target) > self.position(stmt) {
                    let is_plain = self.loops == 0 && self.is_plain_jump(stmt.span, *span, *label);
                    let exit = is_plain.then_some(Point::Before(stmt.span));
                    paths.iter_mut().for_each(|path| path.exits.extend(exit));
                    self.waiting.entry(*label).or_default().extend(paths);
                }
                Ok(Vec::new())
            }
            StmtKind::Label(label, invariants) => self.label(paths, stmt, (*label, invariants)),
            _ => Ok(paths),
        }
    }

    fn package(
        &mut self,
        mut paths: Vec<Path>,
        span: Span,
        wand: &'p Wand,
        script: &'p [Stmt],
    ) -> Planned<Vec<Path>> {
        self.planner.note_mentions(Node::Assertion(&wand.left), &[]);
        let mut starts = Vec::new();
        for path in &paths {
            let mut inside = path.scene.emptied();
            self.planner.explorer.inhale(&mut inside, &wand.left)?;
            let mut claims = vec![inside.clone()];
            for instance in self.planner.instances(&inside)? {
                let mut opened = inside.clone();
                self.planner.open(&mut opened, instance)?;
                self.planner.share_values(&mut opened, &path.scene);
                claims.push(opened);
            }
            self.planner.explorer.enter_package(&mut inside, &path.scene, &claims);
            starts.push(inside);
        }
        let mut inside = self.block(starts.iter().cloned().map(Path::new).collect(), script)?;
        // A `let` on the right side may read what that side does not give permission to.
        if let AssertionKind::Let(var, value, _) = &wand.right.kind {
            let read =
                std::slice::from_ref(self.planner.keep_stmt(StmtKind::Assign(*var, value.clone())));
            self.planner.scopes.point = span.end - 1;
            self.planner.settle(&mut inside, Demand::Statements(read), Point::End(span))?;
        }
        let inside = self.finish(inside, span, std::slice::from_ref(&wand.right))?;
        let explorer = &mut self.planner.explorer;
        for (path, start) in paths.iter_mut().zip(&starts) {
            let mut ends = inside.iter().map(|path| &path.scene);
            let end = ends.find(|end| !end.is_dead() && explorer.follows(end, start));
            explorer.leave_package(&mut path.scene, [start, end.unwrap_or(start)], wand)?;
            path.exits.clear();
        }
        Ok(paths)
    }

    /// The `elseif` that is the other side of an `if`.
    fn elseif(&self, stmt: &'p Stmt) -> Option<&'p Stmt> {
        match &stmt.kind {
            StmtKind::If(_, _, otherwise) => otherwise.iter().find(|it| {
                matches!(it.kind, StmtKind::If(..))
                    && it.span.end == stmt.span.end
                    && it.span != stmt.span
            }),
            _ => None,
        }
    }

    /// An `if` with its `elseif`s, and nothing in the branches. No statement fits between those.
    fn outline(&self, stmt: &'p Stmt) -> StmtKind {
        let StmtKind::If(condition, ..) = &stmt.kind else { return stmt.kind.clone() };
        let next = self.elseif(stmt).map(|next| Stmt { kind: self.outline(next), span: next.span });
        StmtKind::If(condition.clone(), Vec::new(), Vec::from_iter(next))
    }

    fn branches(
        &mut self,
        paths: Vec<Path>,
        stmt: &'p Stmt,
        outline: &'p Stmt,
    ) -> Planned<Vec<Path>> {
        let (StmtKind::If(_, then, otherwise), StmtKind::If(condition, _, next)) =
            (&stmt.kind, &outline.kind)
        else {
            return Ok(paths);
        };
        self.planner.note_condition(condition.clone());
        let [taken, other] = self.split(paths, condition)?;
        let mut paths = self.block(taken, then)?;
        self.planner.leave_branch(&mut paths, Point::End(stmt.span), end_of(then, stmt.span))?;
        if let (Some(stmt), [outline]) = (self.elseif(stmt), &next[..]) {
            paths.extend(self.branches(other, stmt, outline)?);
        } else {
            let mut other = self.block(other, otherwise)?;
            self.planner.leave_branch(
                &mut other,
                Point::Else(stmt.span),
                end_of(otherwise, stmt.span),
            )?;
            paths.extend(other);
        }
        if !self.planner.is_editable(stmt.span) {
            paths.iter_mut().for_each(|path| (path.exits, path.trail) = Default::default());
        }
        Ok(paths)
    }

    /// The feasible paths on which a condition holds, and those on which it does not.
    fn split(&mut self, paths: Vec<Path>, condition: &'p Expr) -> Planned<[Vec<Path>; 2]> {
        let mut sides = [Vec::new(), Vec::new()];
        for mut path in paths {
            let explorer = &mut self.planner.explorer;
            let value = explorer.value(&mut path.scene, condition)?;
            for (side, case) in sides.iter_mut().zip([value, explorer.terms().not(value)]) {
                let scene = self.planner.explorer.branch(&path.scene, case);
                if !self.planner.proves(&scene, Term::FALSE)? {
                    side.push(Path { scene, exits: Vec::new(), trail: path.trail.clone() });
                }
            }
        }
        Ok(sides)
    }

    /// Keeps the number of paths from doubling at every `if`.
    fn thin_out(&mut self, paths: Vec<Path>) -> Vec<Path> {
        if paths.len() <= PATHS {
            return paths;
        }
        let mut groups: Vec<(Vec<_>, Vec<Path>)> = Vec::new();
        for path in paths {
            let chunks =
                path.scene.holdings().chunks().map(|it| (it.location.family, it.amount)).collect();
            let mut shape: Vec<_> = chunks;
            shape.sort_unstable();
            let is_full = groups.len() >= MOST_PATHS;
            match groups.iter_mut().find(|group| group.0 == shape || is_full) {
                Some(group) => group.1.push(path),
                None => groups.push((shape, vec![path])),
            }
        }
        let join = |(_, mut group): (_, Vec<Path>)| match group.len() {
            1 => group.pop(),
            _ => self
                .planner
                .explorer
                .join(group.into_iter().map(|path| path.scene).collect())
                .map(Path::new),
        };
        groups.into_iter().filter_map(join).collect()
    }

    fn repeat(
        &mut self,
        mut paths: Vec<Path>,
        span: Span,
        (condition, invariants, body): (&'p Expr, &'p [Assertion], &'p [Stmt]),
    ) -> Planned<Vec<Path>> {
        let written = written(body);
        let (invariants, condition) = self.frame_loop(&paths, &written, invariants, condition)?;
        self.establish(&mut paths, invariants, Point::Before(span))?;
        let mut paths = self.thin_out(paths);
        for path in &mut paths {
            path.scene.enter_loop();
            self.iterate(&mut path.scene, &written, invariants)?;
        }
        let [mut inside, mut after] = self.split(paths, condition)?;
        inside.iter_mut().for_each(|path| path.trail.clear());
        self.loops += 1;
        let inside = self.block(inside, body)?;
        self.finish(inside, span, invariants)?;
        self.loops -= 1;
        for path in &mut after {
            self.planner.explorer.leave_loops(&mut path.scene, self.loops)?;
        }
        Ok(after)
    }

    /// A loop's invariants and condition, with the `unfolding`s that they need.
    fn frame_loop(
        &mut self,
        paths: &[Path],
        written: &[VarId],
        mut invariants: &'p [Assertion],
        mut condition: &'p Expr,
    ) -> Planned<(&'p [Assertion], &'p Expr)> {
        for path in paths {
            let mut scene = path.scene.emptied();
            self.iterate(&mut scene, written, &[])?;
            invariants = self.planner.framed(&scene, invariants)?;
            self.planner.add_facts_to_clauses(&mut scene, invariants)?;
            if let Demand::Value(framed) = self.planner.frame(&scene, Demand::Value(condition))? {
                condition = framed;
            }
            let check = vec![StmtKind::If(condition.clone(), Vec::new(), Vec::new())];
            self.planner.add_facts_to(&mut scene, condition, check)?;
        }
        Ok((invariants, condition))
    }

    /// Goes to the start of an arbitrary iteration.
    fn iterate(
        &mut self,
        scene: &mut Scene,
        written: &[VarId],
        invariants: &'p [Assertion],
    ) -> Planned {
        let explorer = &mut self.planner.explorer;
        written.iter().for_each(|&var| explorer.havoc(scene, var));
        Ok(invariants.iter().try_for_each(|clause| explorer.inhale(scene, clause))?)
    }

    /// Whether a statement means the same before a forward jump as it does after the label.
    fn is_plain_jump(&self, jump: Span, target: Span, label: LabelId) -> bool {
        let is_obstacle = |stmt: &&Stmt| {
            match &stmt.kind {
            StmtKind::Label(own, invariants) if *own == label => !invariants.is_empty(),
            StmtKind::Declare(_) => jump.start < stmt.span.start && stmt.span.start < target.start,
            _ => Node::Stmt(stmt).any(&mut |node| {
                matches!(node, Node::Expr(Expr { kind: ExprKind::Old(When::Label(it), _), .. }) if *it == label)
            }),
        }
        };
        [jump, target].iter().all(|&span| self.planner.is_editable(span))
            && !self.all.iter().any(is_obstacle)
    }

    /// A loop made of jumps keeps its frame within reach here. If it uses that, the verifier objects.
    fn label(
        &mut self,
        mut paths: Vec<Path>,
        stmt: &'p Stmt,
        (label, invariants): (LabelId, &'p [Assertion]),
    ) -> Planned<Vec<Path>> {
        let start = self.position(stmt);
        let is_back_edge = |it: &&Stmt| matches!(it.kind, StmtKind::Goto(own) if own == label);
        let end = self.all[start..].iter().rposition(is_back_edge);
        let written = written(self.all[start..].iter().copied().take(end.unwrap_or(0)));
        let always = self.planner.keep_expr(syntax::truth());
        let (invariants, _) = self.frame_loop(&paths, &written, invariants, always)?;
        self.planner.settle(&mut paths, Demand::Exhale(invariants), Point::Before(stmt.span))?;
        let jumped = self.waiting.remove(&label).unwrap_or_default();
        if end.is_some() || jumped.iter().any(|path| path.exits.is_empty()) {
            paths.extend(jumped);
            paths.iter_mut().for_each(|path| path.exits.clear());
        } else if !jumped.is_empty() {
            paths.iter_mut().for_each(|path| path.exits.push(Point::Before(stmt.span)));
            paths.extend(jumped);
        }
        for path in &mut paths {
            self.planner.explorer.leave_loops(&mut path.scene, self.loops)?;
            if end.is_some() {
                self.planner.explorer.exhale(&mut path.scene, invariants)?;
                self.iterate(&mut path.scene, &written, invariants)?;
            }
            self.planner.run(&mut path.scene, [stmt])?;
        }
        Ok(self.thin_out(paths))
    }
}
