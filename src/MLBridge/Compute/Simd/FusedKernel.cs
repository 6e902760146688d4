using System.Collections.Concurrent;
using System.Reflection;
using System.Reflection.Emit;

namespace MLBridge.Compute.Simd;

/// <summary>Runs over <paramref name="rows"/> rows of a block. The offsets place its operands, then its results, in the memory.</summary>
internal unsafe delegate void Kernel(float* memory, int* offsets, int rows);

/// <summary>
/// Compiles a group of componentwise nodes into one loop whose intermediate values stay in registers. Constants are read
/// from memory, so groups of the same shape share their machine code.
/// </summary>
internal sealed class FusedKernel<T>
    where T : struct, ILanes<T>
{
    private static readonly ConcurrentDictionary<string, Kernel> Compiled = new();
    private static readonly Dictionary<string, MethodInfo> Methods = new[] { typeof(T), typeof(LaneMath<T>) }
        .SelectMany(type => type.GetMethods(BindingFlags.Public | BindingFlags.Static))
        .ToDictionary(method => method.Name);

    private readonly DynamicMethod method = new(
        "Fused",
        null,
        [typeof(object), typeof(float*), typeof(int*), typeof(int)],
        typeof(FusedKernel<T>).Module,
        skipVisibility: true
    );
    private readonly Dictionary<Expr, LocalBuilder> locals = [];
    private readonly ILGenerator il;

    private FusedKernel() => il = method.GetILGenerator();

    /// <param name="nodes">The group, each node after its arguments, all of one width.</param>
    /// <param name="operands">Their arguments from outside the group.</param>
    /// <param name="results">The nodes to store.</param>
    /// <param name="lanes">The paths of a block.</param>
    public static Kernel Compile(Expr[] nodes, Expr[] operands, Expr[] results, int lanes)
    {
        List<Expr> all = [.. operands, .. nodes];
        string shape = string.Join(
            ' ',
            [
                $"{lanes}",
                .. operands.Select(operand => $"{operand.Op == Op.Constant}{operand.Width > 1}"),
                .. nodes.Select(node =>
                    $"{(int)node.Op}:{string.Join(',', node.Args.Select(arg => all.IndexOf(arg)))}:{Array.IndexOf(results, node)}{node.Width > 1}"
                ),
            ]
        );
        return Compiled.GetOrAdd(shape, _ => new FusedKernel<T>().Emit(nodes, operands, results, lanes));
    }

    private Kernel Emit(Expr[] nodes, Expr[] operands, Expr[] results, int lanes)
    {
        Expr[] stored = [.. operands, .. results];
        LocalBuilder[] pointers = [.. stored.Select((_, i) => Pointer(i))];
        LocalBuilder lane = il.DeclareLocal(typeof(nint));
        Label nextRow = il.DefineLabel(),
            nextLanes = il.DefineLabel();
        void Address(int i)
        {
            il.Emit(OpCodes.Ldloc, pointers[i]);
            il.Emit(OpCodes.Ldloc, lane);
            il.Emit(OpCodes.Add);
        }

        il.MarkLabel(nextRow);
        il.Emit(OpCodes.Ldc_I4_0);
        il.Emit(OpCodes.Conv_I);
        il.Emit(OpCodes.Stloc, lane);
        foreach ((int i, Expr constant) in operands.Index().Where(entry => entry.Item.Op == Op.Constant))
        {
            il.Emit(OpCodes.Ldloc, pointers[i]);
            il.Emit(OpCodes.Ldind_R4);
            Define(constant, "Of");
        }

        il.MarkLabel(nextLanes);
        foreach ((int i, Expr operand) in operands.Index().Where(entry => entry.Item.Op != Op.Constant))
        {
            Address(i);
            Define(operand, "Load");
        }

        Array.ForEach(nodes, Compute);
        foreach ((int i, Expr result) in results.Index())
        {
            il.Emit(OpCodes.Ldloc, locals[result]);
            Address(operands.Length + i);
            il.Emit(OpCodes.Call, Methods["Store"]);
        }

        Advance(lane, T.Count * sizeof(float));
        il.Emit(OpCodes.Ldloc, lane);
        il.Emit(OpCodes.Ldc_I4, lanes * sizeof(float));
        il.Emit(OpCodes.Conv_I);
        il.Emit(OpCodes.Blt, nextLanes);
        foreach ((int i, Expr node) in stored.Index().Where(entry => entry.Item.Width > 1))
        {
            Advance(pointers[i], (node.Op == Op.Constant ? 1 : lanes) * sizeof(float));
        }

        il.Emit(OpCodes.Ldarg_3);
        il.Emit(OpCodes.Ldc_I4_1);
        il.Emit(OpCodes.Sub);
        il.Emit(OpCodes.Dup);
        il.Emit(OpCodes.Starg_S, (byte)3);
        il.Emit(OpCodes.Brtrue, nextRow);
        il.Emit(OpCodes.Ret);

        // Bound to a dummy, because a delegate to a static method must shuffle its arguments on every call.
        return method.CreateDelegate<Kernel>(new object());
    }

    private void Compute(Expr node)
    {
        // The compiler drops a product that is used only here.
        int product =
            node.Op == Op.Add
                ? Array.FindLastIndex(node.Args, arg =>
                    arg.Op == Op.Multiply && Array.TrueForAll(arg.Args, locals.ContainsKey)
                )
                : -1;
        foreach (Expr arg in product < 0 ? node.Args : [.. node.Args[product].Args, node.Args[1 - product]])
        {
            il.Emit(OpCodes.Ldloc, locals[arg]);
        }

        Define(
            node,
            node.Op switch
            {
                Op.Identity => null,
                Op.Add => product < 0 ? "op_Addition" : "MultiplyAdd",
                Op.Subtract => "op_Subtraction",
                Op.Multiply => "op_Multiply",
                Op.Divide => "op_Division",
                _ => node.Op.ToString(),
            }
        );
    }

    private void Define(Expr node, string? function)
    {
        if (function is not null)
        {
            il.Emit(OpCodes.Call, Methods[function]);
        }

        il.Emit(OpCodes.Stloc, locals[node] = il.DeclareLocal(typeof(T)));
    }

    private LocalBuilder Pointer(int index)
    {
        LocalBuilder pointer = il.DeclareLocal(typeof(nint));
        il.Emit(OpCodes.Ldarg_1);
        il.Emit(OpCodes.Ldarg_2);
        il.Emit(OpCodes.Ldc_I4, index * sizeof(int));
        il.Emit(OpCodes.Add);
        il.Emit(OpCodes.Ldind_I4);
        il.Emit(OpCodes.Conv_I);
        il.Emit(OpCodes.Ldc_I4_2);
        il.Emit(OpCodes.Shl);
        il.Emit(OpCodes.Add);
        il.Emit(OpCodes.Stloc, pointer);
        return pointer;
    }

    private void Advance(LocalBuilder local, int bytes)
    {
        il.Emit(OpCodes.Ldloc, local);
        il.Emit(OpCodes.Ldc_I4, bytes);
        il.Emit(OpCodes.Add);
        il.Emit(OpCodes.Stloc, local);
    }
}
