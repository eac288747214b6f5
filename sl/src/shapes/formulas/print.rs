//! Residues, models and invariants as SMT-LIB text.

use rustc_hash::FxHashMap;
use smt::Number;
use smt::linear::{self, Constraint, Sign, Variable};

use super::heap::{Cell, Heap, PredicateId, Var, distinct_vars};
use super::lower::CellType;
use crate::shapes::models::check::Model;
use crate::shapes::predicates::system::System;
use crate::shapes::proof::goal::Goal;
use crate::shapes::{Fact, Invariant};
use crate::slcomp::write::{application, comparison, definition, nary, numeral, symbol};
use crate::slcomp::{Script, Sort};

/// A constraint, with its first variable on the left.
fn constraint<V: Variable>(constraint: &Constraint<V>, name: &impl Fn(V) -> String) -> String {
    let is_flipped = constraint.form.parts.first().is_some_and(|part| part.1.is_negative());
    let relation = match constraint.sign {
        Sign::Zero => "=",
        Sign::NonZero => "distinct",
        Sign::NonNegative if is_flipped => "<=",
        Sign::NonNegative => ">=",
    };
    let form = if is_flipped { &constraint.form.negated() } else { &constraint.form };
    comparison(relation, form, name)
}

/// Writes the results of one query in the words of its script.
pub struct Printer<'a> {
    pub script: &'a Script,
    pub layouts: &'a [CellType],
    pub system: &'a System<'a>,
}

/// Writes a variable of a known sort.
type Name<'a> = dyn Fn(Var, Sort) -> String + 'a;

impl<'a> Printer<'a> {
    fn sort(&self, sort: Sort) -> String {
        symbol(self.script.sort_name(sort))
    }

    fn constants(&self) -> impl Iterator<Item = (String, Sort)> {
        self.script
            .constants
            .iter()
            .map(|&id| (symbol(&self.script.variables[id].name), self.script.variables[id].sort))
    }

    /// `stem` and a number, underscored until it is no name of the script.
    fn invented(&self, stem: &str, number: impl std::fmt::Display) -> String {
        let mut name = format!("{stem}{number}");
        let script = self.script;
        let variables = script.variables.iter().map(|variable| &variable.name);
        let taken = variables
            .chain(script.definitions.iter().map(|it| &it.name))
            .chain(script.constructors.iter().map(|it| &it.name));
        while taken.clone().any(|known| *known == name) {
            name.push('_');
        }
        name
    }

    /// The sorts of a cell's address and fields.
    fn cell_sorts(&self, cell: &Cell) -> impl Iterator<Item = Sort> + use<'a> {
        let layout = &self.layouts[cell.layout.0];
        [layout.location].into_iter().chain(layout.fields.iter().copied())
    }

    fn spatial(&self, heap: &Heap, name: &Name) -> String {
        let mut atoms = Vec::new();
        for cell in &heap.cells {
            let mut terms =
                cell.vars().zip(self.cell_sorts(cell)).map(|(var, sort)| name(var, sort));
            let address = terms.next().unwrap_or_default();
            let content = match self.layouts[cell.layout.0].constructor {
                Some(constructor) => {
                    application(&symbol(&self.script.constructors[constructor].name), terms)
                }
                None => terms.collect(),
            };
            atoms.push(format!("(pto {address} {content})"));
        }
        for call in &heap.calls {
            let function = self
                .script
                .definitions
                .get(call.predicate)
                .map_or("true".to_owned(), |known| symbol(&known.name));
            let arguments =
                call.arguments.iter().zip(&self.system.predicates[call.predicate].sorts);
            atoms.push(application(&function, arguments.map(|(&var, &sort)| name(var, sort))));
        }
        let sorts = self
            .script
            .heap
            .first()
            .map(|&(location, cell)| (self.sort(location), self.sort(cell)));
        nary(
            "sep",
            &sorts
                .map_or("emp".to_owned(), |(location, cell)| format!("(_ emp {location} {cell})")),
            atoms,
        )
    }

    /// The disjunction of what is left of the antecedent at each leaf of a proof.
    pub fn residue(&self, leaves: &[Goal]) -> String {
        let mut disjuncts: Vec<String> = Vec::new();
        for text in leaves.iter().map(|leaf| self.leaf(leaf)) {
            if !disjuncts.contains(&text) {
                disjuncts.push(text);
            }
        }
        nary("or", "false", disjuncts)
    }

    /// What is left of the antecedent of a closed goal. Variables that no constant names are bound
    /// by `exists`.
    fn leaf(&self, leaf: &Goal) -> String {
        let mut names: FxHashMap<Var, (String, Sort)> = FxHashMap::default();
        let mut facts = Vec::new();
        for ((name, sort), &var) in self.constants().zip(leaf.constants.iter().flatten()) {
            match names.get(&var) {
                Some((earlier, _)) => facts.push(format!("(= {name} {earlier})")),
                None if var == Var::NIL => {
                    facts.push(format!("(= {name} {})", nil(self.script, sort)))
                }
                None => _ = names.insert(var, (name, sort)),
            }
        }
        let mut heap = leaf.left.clone();
        heap.arithmetic.extend(leaf.right.arithmetic.iter().cloned());
        heap.distinct.extend(&leaf.right.distinct);
        let is_hidden =
            |var: Var| !names.contains_key(&var) && heap.spatial_vars().all(|other| other != var);
        let projection = linear::project(heap.arithmetic.clone(), is_hidden);
        heap.arithmetic = projection.constraints;
        heap.arithmetic.retain(|fact| fact.truth().is_none());

        let in_cells = heap.cells.iter().flat_map(|cell| cell.vars().zip(self.cell_sorts(cell)));
        let sorts = |id: PredicateId| self.system.predicates[id].sorts.iter().copied();
        let in_calls = heap
            .calls
            .iter()
            .flat_map(|call| call.arguments.iter().copied().zip(sorts(call.predicate)));
        let mut binders = Vec::new();
        for (var, sort) in in_cells.chain(in_calls).filter(|(var, _)| *var != Var::NIL) {
            names.entry(var).or_insert_with(|| {
                let name = self.invented("v", binders.len() + 1);
                binders.push(format!("({name} {})", self.sort(sort)));
                (name, sort)
            });
        }
        let name = |var: Var, sort: Sort| {
            names.get(&var).map_or_else(|| nil(self.script, sort), |named| named.0.clone())
        };
        for &(left, right) in &heap.distinct {
            let (low, high) = (left.min(right), left.max(right));
            if let Some(&(_, sort)) =
                names.get(&high).filter(|_| low == Var::NIL || names.contains_key(&low))
            {
                let fact = format!("(distinct {} {})", name(high, sort), name(low, sort));
                facts.extend((!facts.contains(&fact)).then_some(fact));
            }
        }
        facts.extend(
            heap.arithmetic.iter().map(|fact| constraint(fact, &|var| name(var, Sort::Int))),
        );
        facts.push(self.spatial(&heap, &name));
        let body = nary("and", "true", facts);
        if binders.is_empty() { body } else { format!("(exists ({}) {body})", binders.join(" ")) }
    }

    /// A model of the script's constants, which are `constants`: one `define-fun` a line, and the
    /// heap.
    pub fn model(&self, model: &Model, constants: &[Var]) -> String {
        let in_cells = model.cells.iter().flat_map(Cell::vars);
        let locations = distinct_vars(
            constants
                .iter()
                .map(|&var| model.resolve(var))
                .chain(in_cells)
                .filter(|var| !var.is_int()),
        );
        let value = |var: Var, sort: Sort| match locations.binary_search(&model.resolve(var)) {
            _ if var.is_int() => numeral(model.values.get(&var).unwrap_or(&Number::ZERO)),
            Ok(number) => self.invented("@l", number + 1),
            Err(_) => nil(self.script, sort),
        };
        let line = |((name, sort), &var): ((String, Sort), _)| {
            definition(&name, &self.sort(sort), &value(var, sort))
        };
        let definitions: String = self.constants().zip(constants).map(line).collect();
        let heap = self.spatial(&Heap { cells: model.cells.clone(), ..Heap::default() }, &value);
        format!("(\n{definitions}  (heap {heap})\n)")
    }
}

/// The invariant of the script's definition `id`, over the names of its parameters.
pub fn invariant(script: &Script, id: PredicateId, invariant: &Invariant) -> String {
    let variable = |position: usize| &script.variables[script.definitions[id].parameters[position]];
    let name = |position: usize| symbol(&variable(position).name);
    let relation = |operator: &str, left: usize, right: Option<usize>| {
        let right = right.map_or_else(|| nil(script, variable(left).sort), name);
        application(operator, [name(left), right])
    };
    let fact = |fact: &Fact| match *fact {
        Fact::Equal(left, right) => relation("=", left, right),
        Fact::Distinct(left, right) => relation("distinct", left, right),
        Fact::Arithmetic(ref bound) => constraint(bound, &name),
    };
    let case = |facts: &Vec<Fact>| nary("and", "true", facts.iter().map(fact).collect());
    nary("or", "false", invariant.cases.iter().map(case).collect())
}

fn nil(script: &Script, sort: Sort) -> String {
    format!("(as nil {})", symbol(script.sort_name(sort)))
}
