//! Reads a kernel description. Its expressions become Viper's at once.

use std::collections::HashMap;
use std::sync::LazyLock;

use keelback::build::Expr;
use pest::Parser;
use pest::error::{Error, ErrorVariant};
use pest::iterators::{Pair, Pairs};
use pest::pratt_parser::{Assoc, Op, PrattParser};

use super::obligations::slot;

#[derive(pest_derive::Parser)]
#[grammar = "examples/kernels/kernel.pest"]
struct Grammar;

type Node<'a> = Pair<'a, Rule>;
type Read<T> = Result<T, Box<Error<Rule>>>;

/// Something with the `file:line` at which it is written.
#[derive(Clone)]
pub struct At<T>(pub T, pub String);

/// A grid of threads that all run one body.
#[derive(Default)]
pub struct Kernel {
    pub scalars: Vec<String>,
    /// Each with its length.
    pub arrays: Vec<At<(String, Expr)>>,
    pub given: Vec<At<Expr>>,
    /// Each part of a thread's number, with the bound that it stays below.
    pub grid: Vec<At<(String, Expr)>>,
    pub contract: Contract,
    pub body: Vec<At<Step>>,
}

/// What each thread may touch.
pub type Contract = Vec<At<Claim>>;

/// One slot that a thread may read, or also write.
#[derive(Clone)]
pub struct Claim {
    pub array: String,
    pub index: Expr,
    pub writes: bool,
    pub when: Option<Expr>,
}

/// A statement.
pub enum Step {
    Let(String, Expr),
    Store(Expr, Expr),
    If(Expr, Vec<At<Step>>),
    /// All threads meet, and go on under a new contract.
    Barrier(Contract),
    For(Box<Rounds>),
}

/// A loop that all threads go through together.
pub struct Rounds {
    pub counter: String,
    pub first: Expr,
    pub condition: Expr,
    pub next: Expr,
    pub keeping: Vec<At<Expr>>,
    /// In force whenever the condition is tested.
    pub contract: Contract,
    pub body: Vec<At<Step>>,
}

/// Who agrees on a value. The barriers' obligations are right only if all threads reach the same
/// barriers, and if contracts do not depend on memory.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Reach {
    /// All threads.
    Uniform,
    /// It follows from a thread's number.
    Thread,
    /// It may depend on memory.
    Memory,
}

#[derive(Clone)]
struct Scope<'a> {
    file: &'a str,
    names: HashMap<&'a str, (Expr, Reach)>,
    arrays: Vec<&'a str>,
    /// Whether every thread gets here.
    together: bool,
}

/// Reads the description in `text`. An error shows the place and the cause.
pub fn parse(file: &str, text: &str) -> Result<Kernel, String> {
    let mut scope = Scope { file, names: HashMap::new(), arrays: Vec::new(), together: true };
    let parsed = Grammar::parse(Rule::file, text).map_err(Box::new);
    let kernel = parsed.and_then(|mut nodes| scope.kernel(next(&mut nodes)));
    kernel.map_err(|error| error.with_path(file).to_string())
}

impl<'a> Scope<'a> {
    fn kernel(&mut self, node: Node<'a>) -> Read<Kernel> {
        let mut kernel = Kernel::default();
        for node in node.into_inner().skip(1) {
            let (place, mut parts) = (self.place(&node), node.clone().into_inner());
            match node.as_rule() {
                Rule::name => kernel.scalars.push(self.declare(node, None, Reach::Uniform)?),
                Rule::array => {
                    let name = self.unused(&next(&mut parts))?;
                    let length = self.expr(next(&mut parts), Reach::Uniform)?;
                    self.arrays.push(name);
                    kernel.arrays.push(At((name.into(), length), place));
                }
                Rule::given => {
                    kernel.given.push(At(self.expr(next(&mut parts), Reach::Uniform)?, place))
                }
                Rule::axis => {
                    let (name, bound) =
                        (next(&mut parts), self.expr(next(&mut parts), Reach::Uniform)?);
                    kernel.grid.push(At((self.declare(name, None, Reach::Thread)?, bound), place));
                }
                Rule::alias => {
                    let (name, value) =
                        (next(&mut parts), self.expr(next(&mut parts), Reach::Thread)?);
                    self.declare(name, Some(value), Reach::Thread)?;
                }
                Rule::contract => kernel.contract = self.contract(node)?,
                Rule::block => kernel.body = self.clone().block(node)?,
                _ => {}
            }
        }
        Ok(kernel)
    }

    fn contract(&self, node: Node) -> Read<Contract> {
        let claim = |node: Node| {
            let (place, mut parts) = (self.place(&node), node.into_inner());
            let writes = next(&mut parts).as_str() == "writes";
            let (array, index) = self.slot(next(&mut parts), Reach::Thread)?;
            let when = parts.next().map(|it| self.expr(it, Reach::Thread)).transpose()?;
            Ok(At(Claim { array, index, writes, when }, place))
        };
        node.into_inner().map(claim).collect()
    }

    fn block(mut self, node: Node<'a>) -> Read<Vec<At<Step>>> {
        node.into_inner().map(|it| Ok(At(self.step(it.clone())?, self.place(&it)))).collect()
    }

    fn step(&mut self, node: Node<'a>) -> Read<Step> {
        let mut parts = node.clone().into_inner();
        let first = next(&mut parts);
        Ok(match node.as_rule() {
            Rule::local => {
                let value = self.expr(next(&mut parts), Reach::Memory)?;
                Step::Let(self.declare(first, None, Reach::Memory)?, value)
            }
            Rule::store => {
                let (array, index) = self.slot(first, Reach::Memory)?;
                Step::Store(slot(&array, index), self.expr(next(&mut parts), Reach::Memory)?)
            }
            Rule::branch => {
                let inside = Scope { together: false, ..self.clone() };
                Step::If(self.expr(first, Reach::Memory)?, inside.block(next(&mut parts))?)
            }
            _ if !self.together => return Err(refuse(&node, "some threads may not get here")),
            Rule::barrier => Step::Barrier(self.contract(first)?),
            _ => Step::For(Box::new(self.rounds(first, parts)?)),
        })
    }

    fn rounds(&mut self, counter: Node<'a>, mut parts: Pairs<'a, Rule>) -> Read<Rounds> {
        let first = self.expr(next(&mut parts), Reach::Uniform)?;
        let counter = self.declare(counter, None, Reach::Uniform)?;
        let condition = self.expr(next(&mut parts), Reach::Uniform)?;
        let step = self.expr(next(&mut parts), Reach::Uniform)?;
        let mut keeping = Vec::new();
        while parts.peek().is_some_and(|it| it.as_rule() == Rule::keeping) {
            let fact = next(&mut next(&mut parts).into_inner());
            keeping.push(At(self.expr(fact.clone(), Reach::Uniform)?, self.place(&fact)));
        }
        let contract = self.contract(next(&mut parts))?;
        let body = self.clone().block(next(&mut parts))?;
        Ok(Rounds { counter, first, condition, next: step, keeping, contract, body })
    }

    fn expr(&self, node: Node, allowed: Reach) -> Read<Expr> {
        static OPERATORS: LazyLock<PrattParser<Rule>> = LazyLock::new(|| {
            let levels = [Rule::or, Rule::and, Rule::comparison, Rule::sum, Rule::product];
            levels
                .into_iter()
                .fold(PrattParser::new(), |all, it| all.op(Op::infix(it, Assoc::Left)))
        });
        OPERATORS
            .map_primary(|operand| self.operand(operand, allowed))
            .map_infix(|left, operator, right| Ok(apply(left?, operator.as_str(), right?)))
            .parse(node.into_inner())
    }

    fn operand(&self, node: Node, allowed: Reach) -> Read<Expr> {
        let (value, reach) = match node.as_rule() {
            Rule::expr => return self.expr(node, allowed),
            Rule::number => {
                let number = node.as_str().parse::<u64>();
                return number.map(Expr::from).map_err(|_| refuse(&node, "this is too large"));
            }
            Rule::slot => {
                let (array, index) = self.slot(node.clone(), Reach::Memory)?;
                (slot(&array, index), Reach::Memory)
            }
            _ => {
                let known = self.names.get(node.as_str()).cloned();
                known.ok_or_else(|| refuse(&node, "there is no number of this name"))?
            }
        };
        match allowed {
            _ if reach <= allowed => Ok(value),
            Reach::Uniform => Err(refuse(&node, "this may differ from thread to thread")),
            _ => Err(refuse(&node, "a contract cannot depend on memory or on a `let`")),
        }
    }

    fn slot(&self, node: Node, allowed: Reach) -> Read<(String, Expr)> {
        let mut parts = node.into_inner();
        let array = next(&mut parts);
        if !self.arrays.contains(&array.as_str()) {
            return Err(refuse(&array, "there is no array of this name"));
        }
        Ok((array.as_str().into(), self.expr(next(&mut parts), allowed)?))
    }

    /// Brings a name into scope: a variable, or else short for `value`.
    fn declare(&mut self, node: Node<'a>, value: Option<Expr>, reach: Reach) -> Read<String> {
        let name = self.unused(&node)?;
        self.names.insert(name, (value.unwrap_or_else(|| Expr::var(name)), reach));
        Ok(name.into())
    }

    fn unused(&self, node: &Node<'a>) -> Read<&'a str> {
        let name = node.as_str();
        let taken = self.names.contains_key(name) || self.arrays.contains(&name);
        if taken { Err(refuse(node, "this name is taken")) } else { Ok(name) }
    }

    fn place(&self, node: &Node) -> String {
        format!("{}:{}", self.file, node.line_col().0)
    }
}

fn apply(left: Expr, operator: &str, right: Expr) -> Expr {
    match operator {
        "||" => left.or(right),
        "&&" => left.and(right),
        "==" => left.equals(right),
        "!=" => left.not_equals(right),
        "<=" => left.le(right),
        "<" => left.lt(right),
        "+" => left + right,
        "-" => left - right,
        "*" => left * right,
        "/" => left.int_div(right),
        _ => left % right,
    }
}

fn next<'a>(parts: &mut Pairs<'a, Rule>) -> Node<'a> {
    parts.next().expect("the grammar has a part here")
}

fn refuse(node: &Node, message: &str) -> Box<Error<Rule>> {
    let variant = ErrorVariant::CustomError { message: message.into() };
    Box::new(Error::new_from_span(variant, node.as_span()))
}
