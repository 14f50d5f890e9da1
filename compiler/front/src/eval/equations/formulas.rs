//! The operators and the builtins, on values that depend on the states, the inputs or the clock.

use std::sync::Arc;

use nalgebra::DMatrix;
use pdsc_exact::Matrix;
use pdsc_grammar::{Link, Operator, Span};
use pdsc_models::equations::{Binary, Graph, Id, Unary};

use crate::builtins::Rule;
use crate::eval::{Call, Constant, Eval, Evaluator, Operand, Value, all, functions};
use crate::{Code, Diagnostic};

/// The work of making one node.
const NODE: u64 = 1500;

type Nodes = DMatrix<Id>;

fn numbered(nodes: &Nodes) -> Constant {
    Constant {
        matrices: vec![Matrix::from_integers(nodes.nrows(), nodes.ncols(), |i, j| nodes[(i, j)] as i64)],
        rounded: true,
    }
}

impl Value {
    pub(crate) fn node(node: Id) -> Self {
        Value::Formula(Arc::new(numbered(&Nodes::repeat(1, 1, node))))
    }
}

/// `function` of each pair of entries; a number goes with every entry.
fn pairwise(graph: &mut Graph, function: Binary, a: &Nodes, b: &Nodes) -> Nodes {
    let (rows, cols) = if a.len() == 1 { b.shape() } else { a.shape() };
    Nodes::from_iterator(rows, cols, (0..rows * cols).map(|k| graph.binary(function, a[k % a.len()], b[k % b.len()])))
}

fn product(graph: &mut Graph, a: &Nodes, b: &Nodes) -> Nodes {
    if a.len() == 1 || b.len() == 1 {
        return pairwise(graph, Binary::Multiply, a, b);
    }
    let mut add = |sum: Id, x: Id, y: Id| {
        let term = graph.binary(Binary::Multiply, x, y);
        graph.binary(Binary::Add, sum, term)
    };
    Nodes::from_fn(a.nrows(), b.ncols(), |i, j| (0..a.ncols()).fold(0, |sum, k| add(sum, a[(i, k)], b[(k, j)])))
}

/// `a \ b`, by elimination with the first pivots that are not structural zeros. That suits a mass matrix.
fn solved(graph: &mut Graph, a: &Nodes, b: &Nodes) -> Nodes {
    if a.len() == 1 {
        return pairwise(graph, Binary::Divide, b, a);
    }
    let n = a.nrows();
    let mut whole = Nodes::from_fn(n, n + b.ncols(), |i, j| if j < n { a[(i, j)] } else { b[(i, j - n)] });
    for k in 0..n {
        whole.swap_rows(k, (k..n).find(|&i| whole[(i, k)] != 0).unwrap_or(k));
        for j in k + 1..whole.ncols() {
            if whole[(k, j)] != 0 {
                whole[(k, j)] = graph.binary(Binary::Divide, whole[(k, j)], whole[(k, k)]);
            }
            for i in (0..n).filter(|&i| i != k) {
                let term = graph.binary(Binary::Multiply, whole[(i, k)], whole[(k, j)]);
                whole[(i, j)] = graph.binary(Binary::Subtract, whole[(i, j)], term);
            }
        }
    }
    whole.columns_range(n..).into_owned()
}

impl Evaluator<'_> {
    /// The formula that `make` adds to the graph, in about so many `steps`.
    fn formula(&mut self, steps: usize, span: Span, make: impl FnOnce(&mut Graph) -> Nodes) -> Eval<Value> {
        self.spend(NODE.saturating_mul(steps as u64), span)?;
        self.lowered.places.insert(self.lowered.graph.size(), self.place(span));
        Ok(Value::Formula(Arc::new(numbered(&make(&mut self.lowered.graph)))))
    }

    fn as_nodes(&mut self, operand: &Operand) -> Eval<Nodes> {
        match &operand.value {
            Value::Formula(nodes) => Ok(nodes.matrices[0].to_floats().map(|node| node as Id)),
            Value::Numbers(constant) if let [only] = &constant.matrices[..] => {
                self.spend(NODE * (only.rows() * only.cols()) as u64, operand.span)?;
                Ok(only.to_nearest_floats().map(|x| self.lowered.graph.constant(x)))
            }
            _ => Err(self.expected("a number or a matrix", operand)),
        }
    }

    pub(crate) fn as_node(&mut self, operand: &Operand) -> Eval<Id> {
        match self.as_nodes(operand)? {
            nodes if nodes.len() == 1 => Ok(nodes[0]),
            nodes => {
                let error = Diagnostic::new(
                    Code::ShapeMismatch,
                    operand.span,
                    format!("expected one number, found a {}×{} matrix", nodes.nrows(), nodes.ncols()),
                );
                Err(self.fail(error.hint("name it with `const`, and take each entry by its index")))
            }
        }
    }

    /// `operand` as the numbers of its nodes.
    fn as_numbered(&mut self, operand: &Operand) -> Eval<Operand> {
        Ok(Operand { value: numbered(&self.as_nodes(operand)?).into(), span: operand.span })
    }

    /// `action`, which only moves the entries of `operands` about, on numbers or on formulas.
    pub fn rearranged(
        &mut self,
        operands: &[&Operand],
        action: impl FnMut(&mut Self, &[&Matrix]) -> Eval<Matrix>,
    ) -> Eval<Value> {
        if !operands.iter().any(|operand| operand.value.is_formula()) {
            return self.each_phase(operands, action).map(Value::from);
        }
        let operands = all(operands.iter().map(|operand| self.as_numbered(operand)))?;
        Ok(Value::Formula(Arc::new(self.each_phase(&Vec::from_iter(&operands), action)?)))
    }

    pub(crate) fn formula_negated(&mut self, operand: &Operand) -> Eval<Value> {
        let x = self.as_nodes(operand)?;
        self.formula(x.len(), operand.span, |graph| x.map(|x| graph.unary(Unary::Negate, x)))
    }

    /// Refuses sizes that do not fit `link`, by trying it on numbers.
    fn fit(&mut self, link: &Link, operands: [(&Nodes, Span); 2]) -> Eval<()> {
        let is_entrywise = matches!(link.operator, Operator::EntryDivide | Operator::EntryPower);
        let [left, right] = operands.map(|(nodes, span)| {
            let entry = |i: usize, j: usize| i64::from(is_entrywise || i == j);
            Operand { value: Value::matrix(Matrix::from_integers(nodes.nrows(), nodes.ncols(), entry), false), span }
        });
        self.binary(&left, link, &right).map(drop)
    }

    pub(crate) fn formula_operation(&mut self, left: &Operand, link: &Link, right: &Operand) -> Eval<Value> {
        use Operator::*;
        let (a, b, span) = (&self.as_nodes(left)?, &self.as_nodes(right)?, left.span.to(right.span));
        if a.len() != 1 || b.len() != 1 {
            self.fit(link, [(a, left.span), (b, right.span)])?;
        }
        if link.operator == Range || link.operator == Power && a.len() != 1 {
            return Err(self.invalid(
                link.span,
                "a range, or the power of a matrix, cannot depend on the states, the inputs or the time",
            ));
        }
        let is_product = matches!(link.operator, Multiply | Divide | LeftDivide) && a.len().min(b.len()) > 1;
        let steps = (a.len() + b.len()) * if is_product { a.nrows().max(b.ncols()) } else { 1 };
        self.formula(steps, span, |graph| match link.operator {
            Multiply => product(graph, a, b),
            LeftDivide => solved(graph, a, b),
            Divide => solved(graph, &b.transpose(), &a.transpose()).transpose(),
            Add => pairwise(graph, Binary::Add, a, b),
            Subtract => pairwise(graph, Binary::Subtract, a, b),
            EntryMultiply => pairwise(graph, Binary::Multiply, a, b),
            EntryDivide => pairwise(graph, Binary::Divide, a, b),
            Power | EntryPower | Range => pairwise(graph, Binary::Power, a, b),
            Less => pairwise(graph, Binary::Less, a, b),
            LessOrEqual => pairwise(graph, Binary::LessOrEqual, a, b),
            Greater => pairwise(graph, Binary::Less, b, a),
            GreaterOrEqual => pairwise(graph, Binary::LessOrEqual, b, a),
            Equal => pairwise(graph, Binary::Equal, a, b),
            NotEqual => {
                let one = graph.constant(1.0);
                pairwise(graph, Binary::Equal, a, b).map(|equal| graph.binary(Binary::Subtract, one, equal))
            }
        })
    }

    /// `if`, whose `condition` is a formula.
    pub(crate) fn formula_choice(&mut self, condition: &Operand, [then, otherwise]: [&Operand; 2]) -> Eval<Value> {
        let (chooser, a, b) = (self.as_node(condition)?, self.as_nodes(then)?, self.as_nodes(otherwise)?);
        if a.shape() != b.shape() {
            let error = Diagnostic::new(
                Code::ShapeMismatch,
                otherwise.span,
                "in an equation, both values of `if` must have one size",
            );
            return Err(self.fail(error.label(then.span, "this has another")));
        }
        self.formula(a.len(), condition.span, |graph| a.zip_map(&b, |a, b| graph.choice(chooser, a, b)))
    }

    /// A builtin with a formula among its arguments.
    pub(crate) fn formula_call(&mut self, rule: Rule, call: &Call) -> Eval<Value> {
        use Unary::*;
        const OF_ONE: [(&str, Unary); 18] = [
            ("sin", Sin),
            ("cos", Cos),
            ("tan", Tan),
            ("asin", Asin),
            ("acos", Acos),
            ("atan", Atan),
            ("sinh", Sinh),
            ("cosh", Cosh),
            ("tanh", Tanh),
            ("exp", Exp),
            ("log", Log),
            ("log10", Log10),
            ("sqrt", Sqrt),
            ("abs", Abs),
            ("sign", Sign),
            ("floor", Floor),
            ("ceil", Ceil),
            ("round", Round),
        ];
        const OF_TWO: [(&str, Binary); 4] =
            [("atan2", Binary::Atan2), ("mod", Binary::Mod), ("min", Binary::Min), ("max", Binary::Max)];
        if let Some(&(_, function)) = OF_ONE.iter().find(|known| known.0 == call.name) {
            let x = self.as_nodes(&call[0])?;
            return self.formula(x.len(), call.span, |graph| x.map(|x| graph.unary(function, x)));
        }
        if let Some(&(_, function)) = OF_TWO.iter().find(|known| known.0 == call.name) {
            let (a, b) = (self.as_nodes(&call[0])?, self.as_nodes(&call[1])?);
            let [left, right] = [&a, &b].map(|nodes| Matrix::zeros(nodes.nrows(), nodes.ncols()));
            self.pairwise((&left, call[0].span), (&right, call[1].span), &mut |_, _, _| Ok(Matrix::zeros(1, 1)))?;
            return self.formula(a.len() + b.len(), call.span, |graph| pairwise(graph, function, &a, &b));
        }
        match rule {
            Rule::If | Rule::Require => functions::apply(rule, self, call),
            Rule::Diag | Rule::Blkdiag | Rule::Size | Rule::Length | Rule::Sum => {
                let mut arguments = call.arguments.clone();
                for argument in arguments.iter_mut().flatten().take(if rule == Rule::Blkdiag { usize::MAX } else { 1 })
                {
                    *argument = self.as_numbered(argument)?;
                }
                match (functions::apply(rule, self, &Call { arguments, ..*call })?, rule) {
                    (Value::Numbers(nodes), Rule::Diag | Rule::Blkdiag) => Ok(Value::Formula(nodes)),
                    (_, Rule::Sum) => {
                        let x = self.as_nodes(&call[0])?;
                        self.formula(x.len(), call.span, |graph| {
                            Nodes::repeat(1, 1, x.iter().fold(0, |sum, &x| graph.binary(Binary::Add, sum, x)))
                        })
                    }
                    (count, _) => Ok(count),
                }
            }
            Rule::Inv => {
                let x = self.as_nodes(&call[0])?;
                self.require_square(&Matrix::zeros(x.nrows(), x.ncols()), call[0].span)?;
                self.formula(2 * x.len() * x.nrows(), call.span, |graph| {
                    let one = graph.constant(1.0);
                    solved(graph, &x, &Nodes::from_diagonal_element(x.nrows(), x.nrows(), one))
                })
            }
            _ => Err(self.invalid(
                call.span,
                format!("`{}` cannot take what depends on the states, the inputs or the time", call.name),
            )),
        }
    }
}
