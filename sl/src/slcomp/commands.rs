//! The commands of a script: declarations, assertions and queries.

use rustc_hash::FxHashMap;
use smt::sexp::{self, Limits, Sexp};

use super::expect::{Expect, quoted};
use super::{
    Constructor, Definition, Fault, Formula, Query, ReadError, Script, Sort, Variable, VariableId,
    uncovered,
};

/// Sorts of SMT-LIB theories that the reader does not know.
const OTHER_SORTS: [&str; 9] =
    ["Bool", "Real", "String", "Array", "Set", "Seq", "Bag", "RegLan", "_"];

/// Later passes recurse over the tree, so its depth is bounded here.
const LIMITS: Limits = Limits { bytes: usize::MAX, depth: 256 };

/// Reads a script and checks its sorts.
///
/// A theory that the reader does not know is no error: it makes every later query
/// [`Query::Uncovered`].
pub fn read(text: &str) -> Result<Script, ReadError> {
    let commands = sexp::parse(text, LIMITS)
        .map_err(|error| ReadError::at(text, error.offset, error.to_string()))?;
    let mut reader = Reader::default();
    let mut unknown_theory: Option<String> = None;
    for command in &commands {
        let Some((name, arguments)) = command.application() else {
            return Err(ReadError::at(
                text,
                command.offset,
                "expected a command, such as `(assert …)`".to_owned(),
            ));
        };
        match (name, &unknown_theory) {
            ("exit", _) => break,
            ("check-sat", Some(what)) => reader.script.queries.push(Query::Uncovered(what.clone())),
            (_, Some(_)) => {}
            (_, None) => match reader.run(command, name, arguments) {
                Ok(()) => {}
                Err(Fault::Uncovered(what)) => unknown_theory = Some(what),
                Err(Fault::Malformed(offset, message)) => {
                    return Err(ReadError::at(text, offset, message));
                }
            },
        }
    }
    Ok(reader.script)
}

/// What a declared name stands for.
#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Constant(VariableId),
    Constructor(usize),
    Selector,
    Predicate(usize),
}

/// What `push` saves and `pop` restores.
#[derive(Clone, Default)]
pub(super) struct Level<'t> {
    sorts: FxHashMap<&'t str, Sort>,
    pub names: FxHashMap<&'t str, Meaning>,
    assertions: Vec<usize>,
}

#[derive(Default)]
pub(super) struct Reader<'t> {
    pub script: Script,
    pub level: Level<'t>,
    /// Each saved level, with the number of times that it was pushed.
    saved: Vec<(Level<'t>, usize)>,
}

impl<'t> Reader<'t> {
    fn run(&mut self, command: &'t Sexp, name: &str, arguments: &'t [Sexp]) -> Result<(), Fault> {
        match (name, arguments) {
            ("set-info" | "set-option", [_, ..]) => {}
            ("set-logic", [logic]) => {
                let logic = logic.expect_symbol("the name of a logic")?;
                let plain = logic.trim_start_matches("QF_");
                if !["SH", "BSL", "SL", "ALL", "LIA", "IDL"]
                    .iter()
                    .any(|family| plain.starts_with(family))
                {
                    return Err(Fault::Uncovered(format!("the logic {}", quoted(logic))));
                }
            }
            ("declare-sort", [name, arity]) => {
                monomorphic(arity)?;
                self.declare_sort(name, Sort::Location)?;
            }
            ("define-sort", [name, parameters, sort]) => {
                if !parameters.expect_list("a list of parameters")?.is_empty() {
                    return uncovered("sorts with parameters");
                }
                let sort = self.sort(sort)?;
                self.declare_sort(name, |_| sort)?;
            }
            ("declare-datatype", [name, constructors]) => {
                let sort = self.declare_sort(name, Sort::Record)?;
                self.declare_constructors(sort, constructors)?;
            }
            ("declare-datatypes", [names, bodies]) => self.declare_datatypes(names, bodies)?,
            ("declare-heap", [_, ..]) if self.script.heap.is_empty() => {
                self.declare_heap(arguments)?
            }
            ("declare-heap", [_, ..]) => {
                return Err(command.malformed("the heap is already declared"));
            }
            ("declare-const", [name, sort]) => self.declare_constant(name, sort)?,
            ("declare-fun", [name, parameters, sort]) => {
                if !parameters.expect_list("a list of sorts")?.is_empty() {
                    return uncovered("uninterpreted functions");
                }
                self.declare_constant(name, sort)?;
            }
            ("define-fun" | "define-fun-rec", [symbol, parameters, sort, body]) => {
                let index = self.declare_predicate(symbol, parameters, sort)?;
                if name == "define-fun" {
                    self.script.definitions[index].is_macro = true;
                    self.define(index, parameters, body)?;
                    self.declare(symbol, Meaning::Predicate(index))?;
                } else {
                    self.declare(symbol, Meaning::Predicate(index))?;
                    self.define(index, parameters, body)?;
                }
            }
            ("define-funs-rec", [heads, bodies]) => self.define_together(heads, bodies)?,
            ("assert", [formula]) => {
                let formula = self.formula_over(Vec::new(), formula)?;
                self.level.assertions.push(self.script.assertions.len());
                self.script.assertions.push(formula);
            }
            ("check-sat", []) => {
                self.script.queries.push(Query::Assertions(self.level.assertions.clone()))
            }
            ("push", [] | [_]) => self.saved.push((self.level.clone(), count(arguments)?)),
            ("pop", [] | [_]) => self.pop(command, count(arguments)?)?,
            _ => {
                return Err(command.malformed(match usage(name) {
                    Some(usage) => format!("expected `({name}{usage})`"),
                    None => format!("the command {} is not supported", quoted(name)),
                }));
            }
        }
        Ok(())
    }

    fn pop(&mut self, command: &'t Sexp, mut levels: usize) -> Result<(), Fault> {
        while levels > 0 {
            let (level, times) =
                self.saved.pop().ok_or_else(|| command.malformed("`pop` without a `push`"))?;
            if times > levels {
                self.saved.push((level.clone(), times - levels));
            }
            self.level = level;
            levels = levels.saturating_sub(times);
        }
        Ok(())
    }

    pub fn sort(&self, sort: &'t Sexp) -> Result<Sort, Fault> {
        let name = sort
            .application()
            .map_or_else(|| sort.expect_symbol("a sort"), |(head, _)| Ok(head))?;
        match self.level.sorts.get(name) {
            Some(&known) if sort.symbol().is_some() => Ok(known),
            None if sort.symbol() == Some("Int") => Ok(Sort::Int),
            None if OTHER_SORTS.contains(&name) => {
                Err(Fault::Uncovered(format!("values of sort {}", quoted(name))))
            }
            _ => Err(sort.malformed(format!("unknown sort {}", quoted(name)))),
        }
    }

    fn declare_sort(
        &mut self,
        symbol: &'t Sexp,
        make: impl FnOnce(usize) -> Sort,
    ) -> Result<Sort, Fault> {
        let name = symbol.expect_symbol("the name of a sort")?;
        let sort = make(self.script.sorts.len());
        if name == "Int" || name == "Bool" || self.level.sorts.insert(name, sort).is_some() {
            return Err(symbol.malformed(format!("the sort {} is already declared", quoted(name))));
        }
        self.script.sorts.push(name.to_owned());
        Ok(sort)
    }

    fn declare(&mut self, symbol: &'t Sexp, meaning: Meaning) -> Result<(), Fault> {
        let name = symbol.expect_symbol("a name")?;
        match (self.level.names.insert(name, meaning), meaning) {
            // Selectors are never applied, so benchmarks freely reuse their names.
            (None | Some(Meaning::Selector), _) => Ok(()),
            (Some(earlier), Meaning::Selector) => {
                self.level.names.insert(name, earlier);
                Ok(())
            }
            _ => Err(symbol.malformed(format!("{} is already declared", quoted(name)))),
        }
    }

    fn declare_datatypes(&mut self, names: &'t Sexp, bodies: &'t Sexp) -> Result<(), Fault> {
        let mut sorts = Vec::new();
        for head in names.expect_list("a list of `(name 0)`")? {
            let [name, arity] = head.expect_tuple("`(name 0)`")?;
            monomorphic(arity)?;
            sorts.push(self.declare_sort(name, Sort::Record)?);
        }
        let lists = bodies.expect_items(sorts.len(), "datatypes")?;
        sorts
            .into_iter()
            .zip(lists)
            .try_for_each(|(sort, list)| self.declare_constructors(sort, list))
    }

    fn declare_constructors(&mut self, sort: Sort, list: &'t Sexp) -> Result<(), Fault> {
        let constructors = list.expect_list("a list of constructors")?;
        if constructors.is_empty() {
            return Err(list.malformed("a datatype needs a constructor"));
        }
        for constructor in constructors {
            let Some((symbol, selectors)) = constructor.expect_list("a constructor")?.split_first()
            else {
                return Err(constructor.malformed("expected a constructor"));
            };
            let mut fields = Vec::new();
            for selector in selectors {
                let [name, sort] = selector.expect_tuple("`(field sort)`")?;
                self.declare(name, Meaning::Selector)?;
                fields.push(self.sort(sort)?);
            }
            self.declare(symbol, Meaning::Constructor(self.script.constructors.len()))?;
            self.script.constructors.push(Constructor {
                name: symbol.expect_symbol("a name")?.to_owned(),
                sort,
                fields,
            });
        }
        Ok(())
    }

    fn declare_heap(&mut self, pairs: &'t [Sexp]) -> Result<(), Fault> {
        for pair in pairs {
            let [location, cell] = pair.expect_tuple("`(location-sort cell-sort)`")?;
            let sorts = (self.sort(location)?, self.sort(cell)?);
            if self.script.heap.iter().any(|&(earlier, _)| earlier == sorts.0) {
                return Err(
                    location.malformed("this sort of locations already has a sort of cells")
                );
            }
            self.script.heap.push(sorts);
        }
        Ok(())
    }

    fn new_variable(&mut self, name: &'t Sexp, sort: &'t Sexp) -> Result<VariableId, Fault> {
        let variable =
            Variable { name: name.expect_symbol("a name")?.to_owned(), sort: self.sort(sort)? };
        self.script.variables.push(variable);
        Ok(self.script.variables.len() - 1)
    }

    fn declare_constant(&mut self, name: &'t Sexp, sort: &'t Sexp) -> Result<(), Fault> {
        let constant = self.new_variable(name, sort)?;
        self.script.constants.push(constant);
        self.declare(name, Meaning::Constant(constant))
    }

    /// New variables for a list of `(name sort)`.
    pub fn binders(&mut self, list: &'t Sexp) -> Result<Vec<(&'t str, VariableId)>, Fault> {
        let mut bound: Vec<(&str, VariableId)> = Vec::new();
        for binder in list.expect_list("a list of `(name sort)`")? {
            let [symbol, sort] = binder.expect_tuple("`(name sort)`")?;
            let name = symbol.expect_symbol("a name")?;
            if bound.iter().any(|&(earlier, _)| earlier == name) {
                return Err(symbol.malformed(format!("{} is bound twice", quoted(name))));
            }
            bound.push((name, self.new_variable(symbol, sort)?));
        }
        Ok(bound)
    }

    fn declare_predicate(
        &mut self,
        name: &'t Sexp,
        parameters: &'t Sexp,
        sort: &'t Sexp,
    ) -> Result<usize, Fault> {
        let name = name.expect_symbol("a name")?.to_owned();
        let parameters =
            self.binders(parameters)?.into_iter().map(|(_, variable)| variable).collect();
        if sort.symbol() != Some("Bool") {
            self.sort(sort)?;
            return uncovered("defined functions that are not predicates");
        }
        self.script.definitions.push(Definition {
            name,
            parameters,
            body: Formula::Constant(false),
            is_macro: false,
        });
        Ok(self.script.definitions.len() - 1)
    }

    fn define(&mut self, index: usize, parameters: &'t Sexp, body: &'t Sexp) -> Result<(), Fault> {
        let names = parameters
            .expect_list("parameters")?
            .iter()
            .filter_map(|binder| Some(binder.application()?.0));
        let bound = names.zip(self.script.definitions[index].parameters.iter().copied()).collect();
        self.script.definitions[index].body = self.formula_over(bound, body)?;
        Ok(())
    }

    fn define_together(&mut self, heads: &'t Sexp, bodies: &'t Sexp) -> Result<(), Fault> {
        let mut declared = Vec::new();
        for head in heads.expect_list("a list of `(name (parameters) Bool)`")? {
            let [name, parameters, sort] = head.expect_tuple("`(name (parameters) Bool)`")?;
            let index = self.declare_predicate(name, parameters, sort)?;
            self.declare(name, Meaning::Predicate(index))?;
            declared.push((index, parameters));
        }
        let list = bodies.expect_items(declared.len(), "bodies")?;
        declared
            .into_iter()
            .zip(list)
            .try_for_each(|((index, parameters), body)| self.define(index, parameters, body))
    }
}

fn numeral(sexp: &Sexp) -> Result<usize, Fault> {
    let parsed = sexp.atom().filter(|_| sexp.symbol().is_none()).and_then(|it| it.parse().ok());
    parsed.ok_or_else(|| sexp.malformed("expected a number"))
}

/// The argument of `push` or `pop`.
fn count(arguments: &[Sexp]) -> Result<usize, Fault> {
    arguments.first().map_or(Ok(1), numeral)
}

fn monomorphic(arity: &Sexp) -> Result<(), Fault> {
    if numeral(arity)? == 0 { Ok(()) } else { uncovered("sorts with parameters") }
}

/// What follows the name of a supported command.
fn usage(command: &str) -> Option<&'static str> {
    Some(match command {
        "set-info" | "set-option" => " :keyword value",
        "set-logic" => " name",
        "declare-sort" => " name 0",
        "define-sort" => " name () sort",
        "declare-datatype" => " name (constructors)",
        "declare-datatypes" => " ((name 0) …) ((constructors) …)",
        "declare-heap" => " (location-sort cell-sort) …",
        "declare-const" => " name sort",
        "declare-fun" => " name () sort",
        "define-fun" | "define-fun-rec" => " name (parameters) Bool body",
        "define-funs-rec" => " (heads) (bodies)",
        "assert" => " formula",
        "check-sat" => "",
        "push" | "pop" => " levels",
        _ => return None,
    })
}
