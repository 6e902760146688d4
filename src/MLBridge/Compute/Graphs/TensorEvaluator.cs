using MLBridge.Platform;
using TorchSharp;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>Evaluates graphs by batched tensor operations, one for each node. Autograd sees through it. Thread-safe.</summary>
internal sealed class TensorEvaluator
{
    private readonly Expr[] nodes;
    private readonly int[][] arguments;
    private readonly int[] results;
    private readonly int[] lastUse;
    private readonly Tensor?[] constants;
    private readonly ScalarType type;
    private readonly Device device;

    public TensorEvaluator(IReadOnlyList<Expr> roots, ScalarType type, Device device)
    {
        (this.type, this.device) = (type, device);
        Expr[] optimised = Graph.Optimised(roots);
        nodes = [.. Graph.Sorted(optimised)];
        Dictionary<Expr, int> place = nodes.Index().ToDictionary(entry => entry.Item, entry => entry.Index);
        arguments = Array.ConvertAll(nodes, node => Array.ConvertAll(node.Args, arg => place[arg]));
        results = Array.ConvertAll(optimised, root => place[root]);
        lastUse = new int[nodes.Length];
        for (int i = 0; i < nodes.Length; i++)
        {
            Array.ForEach(arguments[i], argument => lastUse[argument] = i);
        }

        Array.ForEach(results, result => lastUse[result] = nodes.Length);
        using var scope = NewDisposeScope();
        constants = Array.ConvertAll(nodes, node =>
            node.Numbers is { } numbers
                ? numbers.Values.ToTensor(numbers.Steps, numbers.Width).to(type, device).DetachFromDisposeScope()
                : null
        );
    }

    /// <summary>Evaluates one function once, in the precision and on the device of its first argument.</summary>
    public static Tensor Apply(Func<Expr[], Expr> function, params Tensor[] args)
    {
        Expr[] inputs = Array.ConvertAll(args, arg => Expr.Input((int)arg.shape[1]));
        return new TensorEvaluator([function(inputs)], args[0].dtype, args[0].device).Evaluate(inputs, args)[0];
    }

    /// <inheritdoc cref="Evaluate(long, Func{Expr, Tensor}, int)"/>
    public Tensor[] Evaluate(Expr[] inputs, Tensor[] values) =>
        Evaluate(values[0].shape[0], input => values[Array.IndexOf(inputs, input)]);

    /// <summary>One tensor [paths, width] for each root. They may share memory with the inputs and with each other.</summary>
    public Tensor[] Evaluate(long paths, Func<Expr, Tensor> input, int step = 0)
    {
        using DisposeScope scope = NewDisposeScope();
        var values = new Tensor[nodes.Length];
        for (int i = 0; i < nodes.Length; i++)
        {
            Expr node = nodes[i];
            values[i] =
                node.Op == Op.Input ? input(node).alias()
                : constants[i] is { } table ? table.narrow(0, node.Numbers!.Steps == 1 ? 0 : step, 1)
                : Compute(node, Array.ConvertAll(arguments[i], argument => values[argument]), paths);

            // Freed at once, so that the next operation reuses memory that is still in the cache.
            foreach (int argument in arguments[i])
            {
                if (lastUse[argument] == i)
                {
                    values[argument].Dispose();
                }
            }
        }

        return Array.ConvertAll(results, result => values[result].expand(paths, -1).MoveToOuterDisposeScope());
    }

    private Tensor Compute(Expr node, Tensor[] x, long paths) =>
        node.Op switch
        {
            Op.Sum => x[0].sum(1, keepdim: true),
            Op.Slice => x[0].narrow(1, (int)node.Data!, node.Width),
            Op.Join => cat(Array.ConvertAll(x, part => part.expand(paths, -1)), 1),
            Op.Linear => nn.functional.linear(
                x[0],
                Here(((Layer)node.Data!).Weight),
                ((Layer)node.Data!).Bias is { } bias ? Here(bias) : null
            ),
            Op.LinearTransposed => x[0].matmul(Here(((Layer)node.Data!).Weight)),
            Op.Call => Here(((Func<Tensor[], Tensor>)node.Data!)(Array.ConvertAll(x, part => part.expand(paths, -1))))
                .reshape(paths, node.Width),
            Op.Lookup => ((StepTable)node.Data!).Read(x[0]),
            Op.Identity => x[0].expand(-1, node.Width),
            Op.Add => x[0].Plus(x[1]),
            Op.Subtract => x[0] - x[1],
            Op.Multiply => x[0] * x[1],
            Op.Divide => x[0] / x[1],
            Op.Negate => -x[0],
            Op.Exp => x[0].exp(),
            Op.Log => x[0].log(),
            Op.Sqrt => x[0].sqrt(),
            Op.Sin => x[0].sin(),
            Op.Cos => x[0].cos(),
            Op.Tanh => x[0].tanh(),
            Op.Abs => x[0].abs(),
            Op.Sigmoid => x[0].sigmoid(),
            Op.Silu => nn.functional.silu(x[0]),
            Op.Min => minimum(x[0], x[1]),
            Op.Max => maximum(x[0], x[1]),
            Op.Less => x[0].lt(x[1]).to_type(type),
            Op.Select => where(x[0].to_type(ScalarType.Bool), x[1], x[2]),
            _ => throw new ArgumentOutOfRangeException(nameof(node), node.Op, "No tensor operation."),
        };

    private Tensor Here(Tensor tensor) =>
        tensor.dtype == type && tensor.device_type == device.type ? tensor : tensor.to(type, device);
}
