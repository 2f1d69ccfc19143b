//! The builder extension and the module wrapper, executed. No pass runs on the builder's output.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::data_value::DataValue;
use cranelift_codegen::ir::types::{F64, I8, I32, I64, I128};
use cranelift_codegen::ir::{AbiParam, Function, InstBuilder, TrapCode, Type, UserFuncName, Value};
use cranelift_codegen::verify_function;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{DataDescription, Linkage, Module, ModuleError, default_libcall_names};
use flagless::builder::{CheckedBuilder, Form};
use flagless::{CheckedExt, ErrorKind, LoweringModule, Method, Op};
use flagless_harness::sweep::{Cell, Effort, Sweep, Verdict, boundaries};
use flagless_harness::{Outcome, Runner, Target};
use num_bigint::BigInt;

fn targets() -> [Target; 3] {
    ["riscv64", "pulley64", "host"]
        .map(|spec| spec.parse::<Target>().unwrap().set("opt_level=speed").unwrap())
}

/// A function that returns what `body` builds from its parameters.
fn build(
    target: &Target,
    params: &[Type],
    body: impl FnOnce(&mut FunctionBuilder<'_>, &[Value]) -> Vec<Value>,
) -> Function {
    let (mut func, mut context) = (Function::new(), FunctionBuilderContext::new());
    func.name = UserFuncName::testcase("f");
    func.signature.params = params.iter().copied().map(AbiParam::new).collect();
    let mut builder = FunctionBuilder::new(&mut func, &mut context);
    let block = builder.create_block();
    builder.append_block_params_for_function_params(block);
    builder.switch_to_block(block);
    let params = builder.block_params(block).to_vec();
    let results = body(&mut builder, &params);
    builder.func.signature.returns =
        results.iter().map(|&value| AbiParam::new(builder.func.dfg.value_type(value))).collect();
    builder.ins().return_(&results);
    builder.seal_all_blocks();
    builder.finalize(target.isa().frontend_config());
    func
}

/// Calls the method for `op`, which has a flag, and lists the results.
fn apply<F: Form>(
    b: CheckedBuilder<'_, F>,
    (op, to): (Op, Type),
    v: &[Value],
    short: fn(F::Results) -> Vec<Value>,
    long: fn(F::LongResults) -> Vec<Value>,
) -> Vec<Value> {
    short(match op {
        Op::UaddOverflow => b.uadd_overflow(v[0], v[1]),
        Op::SaddOverflow => b.sadd_overflow(v[0], v[1]),
        Op::UsubOverflow => b.usub_overflow(v[0], v[1]),
        Op::SsubOverflow => b.ssub_overflow(v[0], v[1]),
        Op::UmulOverflow => b.umul_overflow(v[0], v[1]),
        Op::SmulOverflow => b.smul_overflow(v[0], v[1]),
        Op::UaddOverflowCin => b.uadd_overflow_cin(v[0], v[1], v[2]),
        Op::SaddOverflowCin => b.sadd_overflow_cin(v[0], v[1], v[2]),
        Op::UsubOverflowBin => b.usub_overflow_bin(v[0], v[1], v[2]),
        Op::SsubOverflowBin => b.ssub_overflow_bin(v[0], v[1], v[2]),
        Op::UdivOverflow => b.udiv_overflow(v[0], v[1]),
        Op::SdivOverflow => b.sdiv_overflow(v[0], v[1]),
        Op::UremOverflow => b.urem_overflow(v[0], v[1]),
        Op::SremOverflow => b.srem_overflow(v[0], v[1]),
        Op::SnegOverflow => b.sneg_overflow(v[0]),
        Op::SabsOverflow => b.sabs_overflow(v[0]),
        Op::SdivFloorOverflow => b.sdiv_floor_overflow(v[0], v[1]),
        Op::SremFloorOverflow => b.srem_floor_overflow(v[0], v[1]),
        Op::SdivEuclidOverflow => b.sdiv_euclid_overflow(v[0], v[1]),
        Op::SremEuclidOverflow => b.srem_euclid_overflow(v[0], v[1]),
        Op::UshlOverflow => b.ushl_overflow(v[0], v[1]),
        Op::SshlOverflow => b.sshl_overflow(v[0], v[1]),
        Op::UcastUOverflow => b.ucast_u_overflow(to, v[0]),
        Op::UcastSOverflow => b.ucast_s_overflow(to, v[0]),
        Op::ScastUOverflow => b.scast_u_overflow(to, v[0]),
        Op::ScastSOverflow => b.scast_s_overflow(to, v[0]),
        Op::UdivLongOverflow => return long(b.udiv_long_overflow(v[0], v[1])),
        Op::SdivLongOverflow => return long(b.sdiv_long_overflow(v[0], v[1])),
        other => panic!("{other} has no flag"),
    })
}

fn flagged(b: CheckedBuilder<'_>, (op, to): (Op, Type), v: &[Value]) -> Vec<Value> {
    vec![match op {
        Op::UaddSat => b.uadd_sat(v[0], v[1]),
        Op::SaddSat => b.sadd_sat(v[0], v[1]),
        Op::UsubSat => b.usub_sat(v[0], v[1]),
        Op::SsubSat => b.ssub_sat(v[0], v[1]),
        Op::UmulSat => b.umul_sat(v[0], v[1]),
        Op::SmulSat => b.smul_sat(v[0], v[1]),
        _ => {
            return apply(
                b,
                (op, to),
                v,
                |pair| <[_; 2]>::from(pair).into(),
                |all| <[_; 3]>::from(all).into(),
            );
        }
    }]
}

fn parameters(cell: Cell) -> Vec<Type> {
    cell.signature().params.iter().map(|param| param.value_type).collect()
}

fn has_flag(cell: &Cell) -> bool {
    cell.signature().returns.len() > 1
}

fn value(bits: u128, ty: Type) -> DataValue {
    DataValue::read_from_slice_le(&bits.to_le_bytes(), ty)
}

#[test]
fn every_operation_and_method_agrees_with_the_reference() {
    for target in targets() {
        for cell in
            Cell::with_casts().filter(|cell| has_flag(cell) || cell.op.opcode(cell.ty).is_none())
        {
            let func = build(&target, &parameters(cell), |b, v| {
                flagged(
                    b.checked(target.isa()).method(cell.method),
                    (cell.op, cell.result_type()),
                    v,
                )
            });
            let verdict = Sweep::new(&target).effort(Effort::Quick).check(cell, &func);
            assert!(matches!(verdict, Verdict::Agrees(_)), "{cell} on {target}: {verdict:?}");
        }
    }
}

#[test]
fn predicates_masks_and_traps_agree_with_the_reference() {
    let code = TrapCode::unwrap_user(9);
    let cells = Cell::with_casts().filter(|cell| has_flag(cell) && cell.method == Method::Default);
    for (cell, target) in cells.flat_map(|cell| targets().map(|target| (cell, target))) {
        let (types, isa, one) = (parameters(cell), target.isa(), |value| vec![value]);
        let tests = build(&target, &types, |b, v| {
            [
                apply(b.checked(isa).predicate(), (cell.op, cell.result_type()), v, one, one),
                apply(b.checked(isa).mask(), (cell.op, cell.result_type()), v, one, one),
            ]
            .concat()
        });
        let trapping = build(&target, &types, |b, v| {
            apply(b.checked(isa).trapping(code), (cell.op, cell.result_type()), v, one, |(q, r)| {
                vec![q, r]
            })
        });
        let [mut tests, mut trapping] =
            [tests, trapping].map(|func| Runner::new(&[func], &target).unwrap());

        let ys = boundaries(cell.ty.bits());
        let inputs = boundaries(types[0].bits())
            .into_iter()
            .flat_map(|x| ys.iter().map(move |&y| [x, y, y & 2]));
        let (mut calls, mut flags, mut sample) = (Vec::new(), Vec::new(), [Vec::new(), Vec::new()]);
        for operands in inputs {
            let results = cell.expected(operands).unwrap();
            let (flag, values) = results[..cell.signature().returns.len()].split_last().unwrap();
            calls.push(
                operands.iter().zip(&types).map(|(&bits, &ty)| value(bits, ty)).collect::<Vec<_>>(),
            );
            flags.push(Outcome::Returned(vec![
                value(*flag, I8),
                value(flag.wrapping_neg(), cell.result_type()),
            ]));
            let returned = Outcome::Returned(
                values.iter().map(|&bits| value(bits, cell.result_type())).collect(),
            );
            sample[*flag as usize].push((
                calls[calls.len() - 1].clone(),
                if *flag == 0 { returned } else { Outcome::Trapped(code) },
            ));
        }
        assert_eq!(tests.call_many("f", &calls).unwrap(), flags, "{cell} on {target}");
        let [fitting, overflowing] = sample;
        let some_traps = overflowing.iter().step_by(overflowing.len().div_ceil(4).max(1)).cloned();
        let (calls, outcomes): (Vec<_>, Vec<_>) = fitting.into_iter().chain(some_traps).unzip();
        assert_eq!(trapping.call_many("f", &calls).unwrap(), outcomes, "{cell} on {target}");
    }
}

#[test]
fn multiword_arithmetic_agrees_with_big_integers() {
    let mut rng = fastrand::Rng::with_seed(0);
    for (target, ty, limbs) in targets()
        .into_iter()
        .flat_map(|t| [(I8, 1), (I32, 2), (I64, 4), (I128, 2)].map(|(ty, n)| (t.clone(), ty, n)))
    {
        for (signed, operator) in ['+', '-', '*'].into_iter().flat_map(|c| [(false, c), (true, c)])
        {
            let func = build(&target, &vec![ty; 2 * limbs], |b, v| {
                let ((x, y), b) = (v.split_at(limbs), b.checked(target.isa()));
                let (limbs, flag) = match (signed, operator) {
                    (false, '+') => b.uadd_multiword(x, y),
                    (true, '+') => b.sadd_multiword(x, y),
                    (false, '-') => b.usub_multiword(x, y),
                    (true, '-') => b.ssub_multiword(x, y),
                    (false, _) => b.umul_multiword(x, y),
                    (true, _) => b.smul_multiword(x, y),
                }
                .unwrap();
                [limbs, vec![flag]].concat()
            });
            let (size, edges) = (limbs * ty.bytes() as usize, [0, 0, 0xff, 0xff, 0x7f, 0x80, 1]);
            let number = if signed {
                BigInt::from_signed_bytes_le
            } else {
                |bytes: &[u8]| BigInt::from_bytes_le(num_bigint::Sign::Plus, bytes)
            };
            let split = |bytes: &[u8]| {
                bytes
                    .chunks(ty.bytes() as usize)
                    .map(|limb| DataValue::read_from_slice_le(limb, ty))
                    .collect::<Vec<_>>()
            };
            let (mut calls, mut expected) = (Vec::new(), Vec::new());
            for _ in 0..300 {
                // Long runs of one byte, so that carries cross limbs.
                let mut byte = 0;
                let bytes: Vec<u8> = (0..2 * size)
                    .map(|_| {
                        if rng.u8(..8) < 2 {
                            byte = edges[rng.usize(..edges.len())];
                        }
                        byte
                    })
                    .collect();
                let (x, y) = (number(&bytes[..size]), number(&bytes[size..]));
                let exact = match operator {
                    '+' => x + y,
                    '-' => x - y,
                    _ => x * y,
                };
                let wrapped = &(exact.clone() + (BigInt::from(4) << (16 * size)))
                    .to_signed_bytes_le()[..size];
                expected.push(Outcome::Returned(
                    [split(wrapped), vec![DataValue::I8((number(wrapped) != exact).into())]]
                        .concat(),
                ));
                calls.push(split(&bytes));
            }
            assert_eq!(
                Runner::new(&[func], &target).unwrap().call_many("f", &calls).unwrap(),
                expected,
                "{ty} on {target}"
            );
        }
    }
}

#[test]
fn an_i128_division_keeps_the_frontends_variables_and_the_cursors_place() {
    let [target, ..] = targets();
    let mut func = build(&target, &[I128, I128], |b, v| {
        let variable = b.declare_var(I128);
        b.def_var(variable, v[0]);
        let (quotient, _) = b.checked(target.isa()).sdiv_overflow(v[0], v[1]);
        vec![quotient, b.use_var(variable)]
    });
    // A second division goes in front of the return, and replaces its last operand.
    let [x, y] =
        [0, 1].map(|index| func.dfg.block_params(func.layout.entry_block().unwrap())[index]);
    let last = |block| {
        func.layout.last_inst(block).filter(|&inst| func.dfg.insts[inst].opcode().is_return())
    };
    let exit = func.layout.blocks().find_map(last).unwrap();
    let mut pos = FuncCursor::new(&mut func).at_inst(exit);
    let (remainder, _) = pos.checked(target.isa()).srem_overflow(x, y);
    assert_eq!(pos.current_inst(), Some(exit));
    let kept = pos.func.dfg.inst_args(exit)[1];
    pos.func.dfg.inst_args_mut(exit)[1] = pos.ins().isub(kept, remainder);

    let (x, y) = (-(10_i128.pow(30)), 7);
    let outcome =
        Runner::new(&[func], &target).unwrap().call("f", &[x, y].map(DataValue::I128)).unwrap();
    assert_eq!(outcome, Outcome::Returned([x / y, x - x % y].map(DataValue::I128).into()));
}

#[test]
fn wrong_operands_are_left_to_the_verifier_and_the_pass() {
    let [target, ..] = targets();
    for op in
        [Op::SaddOverflow, Op::UaddOverflowCin, Op::SdivOverflow, Op::UdivLongOverflow, Op::SmulSat]
    {
        for types in [[I32, I64, I8], [F64, F64, I8]] {
            let mut func =
                build(&target, &types, |b, v| flagged(b.checked(target.isa()), (op, I32), v));
            assert!(verify_function(&func, target.isa()).is_err(), "{func}");
            assert_eq!(
                flagless::lower(&mut func, target.isa()).unwrap_err().kind(),
                ErrorKind::Malformed
            );
        }
    }
    let func = build(&target, &[I32, I64], |b, v| {
        for (x, y, cause) in
            [(&v[..1], v, "1 and 2 limbs"), (&v[..1], &v[1..], "v0 and v1"), (&[], &[], "no limbs")]
        {
            let error = b.checked(target.isa()).uadd_multiword(x, y).unwrap_err();
            assert!(error.to_string().contains(cause), "{error}");
        }
        let error = b.checked(target.isa()).smul_multiword(v, v).unwrap_err();
        assert!(error.to_string().contains("several types"), "{error}");
        Vec::new()
    });
    assert_eq!(func.dfg.num_insts(), 1);
}

#[test]
fn the_module_wrapper_expands_imported_intrinsics() {
    let mut module =
        LoweringModule::new(JITModule::new(JITBuilder::new(default_libcall_names()).unwrap()));
    let [.., host] = targets();
    let define = |module: &mut LoweringModule<JITModule>, name| {
        let intrinsic = module
            .declare_function(name, Linkage::Import, &Op::SaddSat.signature(I32).unwrap())
            .unwrap();
        let mut ctx = module.make_context();
        ctx.func = build(&host, &[I32, I32], |b, v| {
            let callee = module.declare_func_in_func(intrinsic, b.func);
            let call = b.ins().call(callee, v);
            b.inst_results(call).to_vec()
        });
        ctx.func.signature.call_conv = module.isa().default_call_conv();
        let id = module.declare_anonymous_function(&ctx.func.signature).unwrap();
        (intrinsic, module.define_function(id, &mut ctx).map(|()| id).map_err(Box::new))
    };
    let kind = |error: ModuleError| match error {
        ModuleError::Backend(error) => error.downcast_ref::<flagless::Error>().unwrap().kind(),
        other => panic!("{other}"),
    };
    assert_eq!(
        kind(*define(&mut module, "flagless_sadd_clamp").1.unwrap_err()),
        ErrorKind::UnknownIntrinsic
    );

    let (intrinsic, id) = define(&mut module, "flagless_sadd_sat");
    let (data, mut table) =
        (module.declare_anonymous_data(false, false).unwrap(), DataDescription::new());
    table.define_zeroinit(8);
    let entry = module.declare_func_in_data(intrinsic, &mut table);
    table.write_function_addr(0, entry);
    assert_eq!(kind(module.define_data(data, &table).unwrap_err()), ErrorKind::IntrinsicUse);

    module.finalize_definitions().unwrap();
    let code = module.get_finalized_function(id.unwrap());
    // SAFETY: the function was built with this signature, and its module is alive.
    let add = unsafe { std::mem::transmute::<*const u8, extern "C" fn(i32, i32) -> i32>(code) };
    assert_eq!([add(1, 2), add(i32::MAX, 2), add(i32::MIN, -2)], [3, i32::MAX, i32::MIN]);
}
