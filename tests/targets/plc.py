"""Runs the Structured Text that blark has parsed, as strictly as IEC 61131-3 asks.

Names ignore case, types never convert by themselves, and indices are checked. A construct that is not here, such as a
vendor's extension, raises an error.
"""

import math
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from blark.parse import parse_source_code
from lark import Token, Tree

Node = Tree[Any]
# A NumPy scalar, array or type, or a literal that has no type yet.
Value: TypeAlias = Any

TYPES: dict[str, Any] = {"REAL": np.float32, "LREAL": np.float64, "DINT": np.int32, "WORD": np.uint16, "BOOL": np.bool_}
REALS, NUMBERS, BITS = (np.float32, np.float64), (np.float32, np.float64, np.int32), (np.uint16, np.bool_)
OPERATORS: dict[str, tuple[Callable[[Any, Any], Any], tuple[Any, ...]]] = {
    "+": (operator.add, NUMBERS),
    "-": (operator.sub, NUMBERS),
    "*": (operator.mul, NUMBERS),
    "/": (operator.truediv, REALS),
    "MOD": (np.fmod, (np.int32,)),
    "<": (operator.lt, NUMBERS),
    "<=": (operator.le, NUMBERS),
    ">": (operator.gt, NUMBERS),
    "=": (operator.eq, NUMBERS + BITS),
    "AND": (operator.and_, BITS),
    "OR": (operator.or_, BITS),
}
FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "ABS": abs,
    "TRUNC": lambda value: np.int32(math.trunc(float(value))),
    "DINT_TO_REAL": lambda value: np.float32(typed(value, np.int32)),
    "DINT_TO_LREAL": lambda value: np.float64(typed(value, np.int32)),
}
# The standard's words that a short name might meet, with its functions and blocks.
KEYWORDS = (
    "ABS ACTION ADD AND ANY ARRAY AT BOOL BY BYTE CASE CONSTANT COS DATE DELETE DINT DIV DO DT ELSE EN ENO EQ EXIT EXP "
    "FALSE FIND FOR FROM GE GT IF INSERT INT INTERVAL LD LE LEFT LEN LIMIT LN LOG LREAL LT MAX MID MIN MOD MOVE MUL MUX "
    "NE NOT OF ON OR PRIORITY R REAL REPEAT RETAIN RETURN RIGHT RS S SEL SIN SINGLE SQRT SR ST STEP STRING SUB TAN TASK "
    "THEN TIME TO TOD TOF TON TP TRUE TRUNC TYPE UNTIL VAR WHILE WITH WORD XOR"
)


def parts(node: Node) -> list[Any]:
    return [child for child in node.children if child is not None]


def name_of(node: Node) -> str:
    return str(next(node.scan_values(lambda value: value is not None))).upper()


def typed(value: Value, kind: Value) -> Value:
    """`value`, which must have this type already, or be a literal that can take it."""
    literals = {float: REALS, int: (np.int32, np.uint16)}
    assert type(value) is kind or kind in literals.get(type(value), ()), f"{value!r} is no {kind.__name__}"
    return kind(value)


def shortened(node: Node | Token) -> Node | Token:
    """`node` without the levels of precedence that hold one operand."""
    if not isinstance(node, Tree):
        return node
    children = [shortened(child) for child in parts(node)]
    is_level = "expression" in node.data or node.data in ("constant", "param_assignment", "array_initial_element")
    return children[0] if is_level and len(children) == 1 else Tree(node.data, children)


def without_lists(source: str) -> tuple[str, list[list[Value]]]:
    """`source` with each list of initial values cut down to its index among the lists, and those lists.

    blark's grammar can group a list in many ways, so its time grows with the cube of their length.
    """
    lists: list[list[Value]] = []

    def number(text: str) -> Value:
        assert re.fullmatch(r"-?\d+(\.\d+(E-?\d+)?)?", text), text
        return float(text) if "." in text else int(text)

    def index(found: re.Match[str]) -> str:
        lists.append([number(entry.strip()) for entry in found[1].split(",")])
        return f":= [{len(lists) - 1}]"

    return re.sub(r":=\s*\[([^\]()]*)\]", index, source), lists


@dataclass
class Variable:
    section: str
    value: Value


@dataclass
class Scope:
    """What stands beside the function block: its functions and structures by name, and the lists of numbers."""

    functions: dict[str, Node]
    structures: dict[str, Node]
    lists: list[list[Value]]


class Unit:
    """An instance of a function block, or one call of a function."""

    def __init__(self, declaration: Node, scope: Scope) -> None:
        self.scope, self.body = scope, next(n for n in parts(declaration) if "statement_list" == kind_of(n))
        self.variables: dict[str, Variable] = {}
        for section in parts(declaration):
            if kind_of(section) == "indirect_simple_specification":
                self.declare(name_of(declaration), "result", np.zeros((), TYPES[name_of(section)]))
            elif kind_of(section).endswith(("_declarations", "_decls")):
                role = "constant" if any(section.find_data("variable_attributes")) else section.data
                for line in section.iter_subtrees_topdown():
                    for name in line.children[0].children if line.data.endswith("init_decl") else []:
                        for field, value in self.fields(line.children[1]):
                            self.declare(name_of(name) + field, role, value)

    def declare(self, name: str, section: str, value: Value) -> None:
        is_legal = name.isascii() and "__" not in name and not name.endswith("_") and name not in KEYWORDS.split()
        assert is_legal and name not in self.variables and (section == "result" or name not in self.scope.functions), (
            name
        )
        self.variables[name] = Variable(section, value)

    def fields(self, specification: Node) -> Iterator[tuple[str, Value]]:
        """A variable's initial value. An array of structures gives an array for each field, with a dot and its name."""
        of, *given = parts(specification)
        *ranges, element = parts(of)
        if not ranges or name_of(element) in TYPES:
            yield "", self.initial(of, given)
            return
        entries = [node for node in given[0].iter_subtrees_topdown() if node.data == "structure_initialization"]
        assert [self.value(bound) for bound in ranges[0].children] == [0, len(entries) - 1]
        for k, field in enumerate(parts(self.scope.structures[name_of(element)])[1:]):
            values = [entry.children[k] for entry in entries]
            assert all(name_of(value) == name_of(field) for value in values)
            (shape,) = parts(field.children[1])
            yield f".{name_of(field)}", np.array([self.initial(shape, parts(value)[1:]) for value in values])

    def initial(self, of: Node, given: list[Node]) -> Value:
        *ranges, element = parts(of)
        assert all(self.value(bounds.children[0]) == 0 for bounds in ranges)
        kind = TYPES[name_of(element) if ranges else element]
        shape = [self.value(bounds.children[1]) + 1 for bounds in ranges]
        if not given:
            return np.zeros(shape, kind)
        entries = self.scope.lists[int(name_of(given[0]))] if ranges else [self.value(given[0])]
        return np.array([typed(entry, kind) for entry in entries]).reshape(shape)

    def names(self, section: str, prefixes: str | tuple[str, ...] = "") -> list[str]:
        return [name for name, it in self.variables.items() if it.section == section and name.startswith(prefixes)]

    def __getitem__(self, name: str) -> Value:
        return self.variables[name.upper()].value[()]

    def __call__(self, **inputs: Value) -> None:
        for name, value in inputs.items():
            variable = self.variables[name.upper()]
            assert variable.section == "input_declarations"
            variable.value[()] = typed(value, variable.value.dtype.type)
        for name in self.names("temp_var_decls"):
            self.variables[name].value[...] = 0
        with np.errstate(all="ignore"):
            self.run(self.body)

    def place(self, node: Node) -> tuple[Variable, tuple[int, ...]]:
        if node.data == "variable_name":
            return self.variables[name_of(node)], ()
        variable = self.variables[".".join(name_of(it) for it in parts(node) if it.data != "subscript_list")]
        subscripts = [index for it in parts(node) if it.data == "subscript_list" for index in parts(it)]
        indices = tuple(int(typed(self.value(index), np.int32)) for index in subscripts)
        assert all(0 <= index < size for index, size in zip(indices, variable.value.shape, strict=True))
        return variable, indices

    def value(self, node: Node) -> Value:
        match node.data, parts(node):
            case "variable_name" | "multi_element_variable", _:
                variable, indices = self.place(node)
                return variable.value[indices]
            case "real_literal", [*kind, digits]:
                return TYPES[kind[0]](digits) if kind else float(digits)
            case "integer_literal", [digits]:
                return int(digits.children[0], 16 if digits.data == "hex_integer" else 10)
            case "true" | "false", _:
                return np.bool_(node.data == "true")
            case "unary_expression", ["-", operand]:
                return -self.value(operand)
            case "unary_expression", ["NOT", operand]:
                return ~typed(self.value(operand), np.bool_)
            case "function_call", [name, argument] if name_of(name) in FUNCTIONS:
                return FUNCTIONS[name_of(name)](self.value(argument))
            case "function_call", [name, *arguments]:
                call = Unit(self.scope.functions[name_of(name)], self.scope)
                call(**dict(zip(call.names("input_declarations"), map(self.value, arguments), strict=True)))
                return call[name_of(name)]
            case _, [first, *rest] if rest:
                result = self.value(first)
                for sign, operand in zip(rest[::2], map(self.value, rest[1::2]), strict=True):
                    if type(result) is type(operand) is float:
                        result = OPERATORS[sign][0](result, operand)
                        continue
                    common: Value = type(np.asarray(result if isinstance(result, np.generic) else operand)[()])
                    common = np.int32 if common is np.int64 else common
                    operation, kinds = OPERATORS[sign]
                    assert common in kinds, f"{sign} takes no {common.__name__}"
                    result = operation(typed(result, common), typed(operand, common))
                return result
        raise NotImplementedError(node.data)

    def assign(self, target: Node, value: Value) -> None:
        variable, indices = self.place(target)
        assert variable.section not in ("constant", "input_declarations"), name_of(target)
        if np.ndim(variable.value[indices]) > 0:
            assert (value.shape, value.dtype) == (variable.value.shape, variable.value.dtype)
        variable.value[indices] = value if np.ndim(value) > 0 else typed(value, variable.value.dtype.type)

    def run(self, statements: Node) -> None:
        for statement in parts(statements):
            match statement.data, parts(statement):
                case "assignment_statement", [target, ":=", value]:
                    self.assign(target, self.value(value))
                case "if_statement", [condition, then, *otherwise] if all(n.data == "else_clause" for n in otherwise):
                    for branch in [then] if typed(self.value(condition), np.bool_) else otherwise:
                        self.run(branch if branch is then else branch.children[0])
                case "for_statement", [counter, first, last, body]:
                    for count in range(self.value(first), self.value(last) + 1):
                        self.assign(counter, count)
                        self.run(body)
                case _:
                    raise NotImplementedError(statement.data)


def kind_of(node: Node | Token) -> str:
    return node.data if isinstance(node, Tree) else ""


def function_block(source: str) -> Unit:
    """An instance of the one function block in `source`, which may follow a structure and some functions."""
    source, lists = without_lists(source)
    parsed = parse_source_code(source)
    assert parsed.exception is None, parsed.exception
    *before, block = (unit for unit in map(shortened, parsed.tree.children) if isinstance(unit, Tree))
    assert block.data == "function_block_type_declaration"
    functions = {name_of(unit): unit for unit in before if unit.data == "function_declaration"}
    structures = {name_of(unit): unit.children[0] for unit in before if unit.data == "data_type_declaration"}
    return Unit(block, Scope(functions, structures, lists))
