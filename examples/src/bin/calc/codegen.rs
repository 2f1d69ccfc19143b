//! From a program to CLIF.

use std::collections::HashMap;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    AbiParam, Block, Function, InstBuilder, Signature, UserFuncName, Value,
};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use flagless::CheckedExt;

use crate::syntax::{Expression, Program};

/// Every compiled function has this many parameters, of which the inputs take the first.
pub(crate) const PARAMETERS: usize = 6;

/// What a compiled function returns.
#[repr(C)]
pub(crate) struct Answer {
    pub(crate) value: i64,
    /// 0, or the operator that failed.
    pub(crate) failed: i64,
}

pub(crate) fn compile(
    program: &Program,
    inputs: &[&str],
    isa: &dyn TargetIsa,
) -> Result<Function, String> {
    let [params, returns] = [PARAMETERS, 2].map(|count| vec![AbiParam::new(I64); count]);
    let signature = Signature { params, returns, call_conv: isa.default_call_conv() };
    let (mut func, mut context) = (
        Function::with_name_signature(UserFuncName::testcase("calc"), signature),
        FunctionBuilderContext::new(),
    );
    let mut b = FunctionBuilder::new(&mut func, &mut context);
    let (entry, failure) = (b.create_block(), b.create_block());
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    let variables = inputs.iter().copied().zip(b.block_params(entry).iter().copied()).collect();
    let operator = b.append_block_param(failure, I64);

    let mut compiler = Compiler { b, isa, variables, failure };
    for (name, value) in &program.assignments {
        let value = compiler.expression(value)?;
        compiler.variables.insert(name, value);
    }
    let result = compiler.expression(&program.result)?;

    let Compiler { mut b, .. } = compiler;
    let zero = b.ins().iconst(I64, 0);
    b.ins().return_(&[result, zero]);
    b.switch_to_block(failure);
    b.set_cold_block(failure);
    b.ins().return_(&[operator, operator]);
    b.seal_all_blocks();
    b.finalize(isa.frontend_config());
    Ok(func)
}

struct Compiler<'a> {
    b: FunctionBuilder<'a>,
    isa: &'a dyn TargetIsa,
    variables: HashMap<&'a str, Value>,
    failure: Block,
}

impl Compiler<'_> {
    fn expression(&mut self, expression: &Expression) -> Result<Value, String> {
        match expression {
            Expression::Number(number) => Ok(self.b.ins().iconst(I64, *number)),
            Expression::Variable(name) => {
                self.variables.get(&**name).copied().ok_or(format!("`{name}` has no value"))
            }
            Expression::Binary(operator, operands) => {
                let (x, y) = (self.expression(&operands[0])?, self.expression(&operands[1])?);
                Ok(self.checked(*operator, x, y))
            }
        }
    }

    fn checked(&mut self, operator: char, x: Value, y: Value) -> Value {
        let b = &mut self.b;
        let (value, failed) = match operator {
            // CLIF has these, though not on every target.
            '+' => b.ins().sadd_overflow(x, y),
            '-' => b.ins().ssub_overflow(x, y),
            '*' => b.ins().smul_overflow(x, y),
            // It has no checked division at all.
            '/' => b.checked(self.isa).sdiv_overflow(x, y),
            _ => b.checked(self.isa).srem_overflow(x, y),
        };
        let (code, next) = (b.ins().iconst(I64, operator as i64), b.create_block());
        b.ins().brif(failed, self.failure, &[code.into()], next, &[]);
        b.switch_to_block(next);
        value
    }
}
