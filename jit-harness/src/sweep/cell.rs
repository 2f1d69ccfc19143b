//! One operation at one width by one method.

use std::fmt;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{
    ExtFuncData, ExternalName, Function, InstBuilder, Signature, TrapCode, Type, UserFuncName,
};
use flagless::{Method, Op};

use crate::reference::{Expected, evaluate_to};

/// One entry of the catalogue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Cell {
    /// The operation.
    pub op: Op,
    /// One of its types.
    pub ty: Type,
    /// The default, or one of its methods.
    pub method: Method,
    /// The type of a cast's result, if it is not `ty`.
    cast_to: Option<Type>,
}

impl Cell {
    /// Every operation that has a result, at each of its types, by the default and each of its
    /// methods. A cast keeps its width.
    pub fn all() -> impl Iterator<Item = Cell> {
        Self::with_casts().filter(|cell| cell.cast_to.is_none())
    }

    /// [`all`](Self::all), with each cast to every width.
    pub fn with_casts() -> impl Iterator<Item = Cell> {
        Op::all().filter(|&op| op != Op::Assume).flat_map(|op| {
            let types =
                op.types().iter().flat_map(move |&ty| op.result_types(ty).map(move |to| (ty, to)));
            std::iter::once(Method::Default).chain(op.methods()).flat_map(move |method| {
                types.clone().map(move |(ty, to)| Cell {
                    op,
                    ty,
                    method,
                    cast_to: (to != ty).then_some(to),
                })
            })
        })
    }

    /// The type of the value: `ty`, unless a cast changes it.
    pub fn result_type(self) -> Type {
        self.cast_to.unwrap_or(self.ty)
    }

    /// What the [`reference`](crate::reference) says of these operands.
    ///
    /// # Panics
    ///
    /// As for [`signature`](Self::signature).
    #[inline]
    pub fn expected(self, operands: [u128; 3]) -> Expected {
        evaluate_to(self.op, self.ty, self.result_type(), operands)
    }

    /// The operand and result types.
    ///
    /// # Panics
    ///
    /// If `ty` has been changed to a type that the operation does not have.
    pub fn signature(self) -> Signature {
        self.op
            .signature_to(self.ty, self.result_type())
            .expect("a cell's type is one of its operation's")
    }

    /// A function, not yet lowered, that applies the operation to its parameters and returns all
    /// the results. `uadd_overflow_trap` traps with `int_ovf`.
    pub fn function(self) -> Function {
        let name = format!("{}_{}_{}", self.op, self.types(), self.method).replace(['-', ' '], "_");
        let signature = self.signature();
        let mut func =
            Function::with_name_signature(UserFuncName::testcase(name), signature.clone());
        let block = func.dfg.make_block();
        let params = signature.params.iter();
        let args: Vec<_> =
            params.map(|param| func.dfg.append_block_param(block, param.value_type)).collect();
        let mut pos = FuncCursor::new(&mut func);
        pos.insert_block(block);
        let inst = match (self.op.opcode(self.ty), &args[..]) {
            (Some(opcode), &[x, y]) if self.op == Op::UaddOverflowTrap => {
                pos.ins().IntAddTrap(opcode, self.ty, TrapCode::INTEGER_OVERFLOW, x, y).0
            }
            (Some(opcode), &[x, y]) => pos.ins().Binary(opcode, self.ty, x, y).0,
            (Some(opcode), &[x, y, c]) => pos.ins().Ternary(opcode, self.ty, x, y, c).0,
            _ => {
                let name = ExternalName::testcase(format!("flagless_{}", self.op));
                let signature = pos.func.import_signature(signature);
                let callee = pos.func.import_function(ExtFuncData {
                    name,
                    signature,
                    colocated: false,
                    patchable: false,
                });
                pos.ins().call(callee, &args)
            }
        };
        let results = pos.func.dfg.inst_results(inst).to_vec();
        pos.ins().return_(&results);
        func
    }

    fn types(self) -> String {
        self.cast_to.map_or(self.ty.to_string(), |to| format!("{} to {to}", self.ty))
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{} by {}", self.op, self.types(), self.method)
    }
}
