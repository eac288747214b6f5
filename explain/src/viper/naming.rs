//! Finds what the program calls the values of a scene.

use rustc_hash::FxHashSet;
use silver::analysis::parts_of;
use silver::ir::{LabelId, Member, Node, VarId, What, When};
use silver::source::Span;
use smt::{Op, Sort, Term};
use symbex::client::Scene;
use symbex::{Failure, Family};

use super::Names;
use crate::history::History;
use crate::view::View;

/// How far fields are followed from a variable.
const LONGEST_PATH: usize = 6;

impl Names {
    /// The names in a view's scene, for a failure that is reported as `what` at `place`.
    pub fn of(view: &mut View, what: What, place: Span) -> Names {
        let (mut names, program, scene) = (Names::of_program(view), view.program, view.scene);
        let (text, History { state, bound, .. }) = (view.text, view.history);
        let scope = text.scope_of(what, place).into_iter();
        let mut own = Vec::from_iter(scope.map(|var| (var, view.at.variable(state, var))));
        let stored: FxHashSet<VarId> = state.variables().map(|it| it.0).collect();
        let others = Vec::from_iter(scene.variables().filter(|it| !stored.contains(&it.0)));
        names.taken.extend(own.iter().chain(&others).map(|it| program[it.0].name.clone()));
        names.atoms.extend(bound.iter().map(|(&term, &var)| (term, program[var].name.clone())));

        // A value is best called by the variable that it was made for, and next best by its field.
        let is_made_for = |&mut (var, value): &mut (VarId, Term)| {
            let plain = program[var].name.replace(['$', '\'', '_'], "");
            !matches!(text.member, Member::Method(id) if !program[id].params.contains(&var))
                || view.stem_of(value).is_some_and(|it| it.replace('_', "") == plain)
        };
        names.name_variables(view, &Vec::from_iter(own.extract_if(.., is_made_for)));
        let before_fields = names.clone();
        names.name_fields(view, scene, None);
        names.name_variables(view, &own);
        names.name_fields(view, scene, None);
        let values = |scene: &Scene| scene.holdings().chunks().map(|it| it.value).collect();
        names.heaps.push((None, values(scene)));

        let labels = (0..program.labels.len() as u32).map(LabelId).filter_map(|id| {
            Some((state.at(When::Label(id))?, format!("old[{}]", program[id].header.name)))
        });
        let mut olds = Vec::from_iter(labels.chain(state.at(When::Entry).zip(Some("old".into()))));
        olds.sort_by(|a, b| a.1.cmp(&b.1));
        for (old, when) in &olds {
            names.heaps.push((Some(when.clone()), values(old)));
            let mut then = before_fields.clone();
            then.name_fields(view, old, Some(when));
            for (term, name) in then.atoms {
                names.atoms.entry(term).or_insert_with(|| format!("{when}({name})"));
            }
            for (map, field) in then.fields {
                names.fields.entry(map).or_insert(field);
            }
        }
        names.name_variables(view, &others);
        names
    }

    /// The names that do not depend on the state: `null`, and those of types.
    fn of_program(view: &mut View) -> Names {
        let (mut names, program) = (Names::default(), view.program);
        names.atoms.insert(view.at.null(), "null".into());
        names.types.insert(Sort::REAL, "Perm".into());
        for part in parts_of(program, view.text.member) {
            part.walk(&mut |node| {
                if let Node::Expr(expr) = node {
                    let name = names.types.entry(view.at.sort(&expr.ty));
                    name.or_insert_with(|| program.type_name(&expr.ty));
                }
            });
        }
        names
    }

    /// Whether a term is a value that is made of nothing the user knows, and has no name yet.
    fn lacks_name(&self, view: &View, term: Term) -> bool {
        view.unknown(term).is_some_and(|it| !self.fields.contains_key(&it))
            && !self.atoms.contains_key(&term)
    }

    fn name_variables(&mut self, view: &View, vars: &[(VarId, Term)]) {
        for &(var, value) in vars {
            if self.lacks_name(view, value) {
                self.atoms.insert(value, view.program[var].name.clone());
            }
        }
    }

    /// Names the values in a scene's heap by the fields that hold them.
    fn name_fields(&mut self, view: &View, scene: &Scene, when: Option<&String>) {
        for _ in 0..LONGEST_PATH {
            let known = self.atoms.len();
            for chunk in scene.holdings().chunks() {
                let Family::Field(field) = chunk.location.family else { continue };
                let (field, value) = (&view.program[field].header.name, chunk.value);
                if !chunk.quantified {
                    if self.lacks_name(view, value)
                        && let Some(receiver) = self.in_program_terms(view, chunk.location.args[0])
                    {
                        self.atoms.insert(value, receiver.field(field).to_string());
                    }
                } else if let Some(map) = view.unknown(value)
                    && view.args(value).last().is_some_and(|&it| matches!(view.op(it), Op::Var(_)))
                {
                    self.fields.entry(map).or_insert((field.clone(), when.cloned()));
                }
            }
            if self.atoms.len() == known {
                return;
            }
        }
    }
}

/// Gives the bound variables in notes the names that their macros use, where those are free.
pub fn restore_macro_names(view: &View, failure: &Failure, notes: &mut [String]) {
    let name = |var: VarId| &*view.program[var].name;
    let mut bound = Vec::from_iter(view.history.bound.values().copied());
    bound.sort_by_key(|&var| (std::cmp::Reverse(name(var).len()), var));
    let in_scope = view.text.scope_of(failure.what, failure.span).into_iter();
    let mut taken: FxHashSet<&str> = in_scope.chain(bound.iter().copied()).map(name).collect();
    for var in bound {
        let plain = view.text.as_in_macro(var);
        if notes.iter().any(|note| note.contains(name(var))) && taken.insert(plain) {
            notes.iter_mut().for_each(|note| *note = note.replace(name(var), plain));
        }
    }
}
