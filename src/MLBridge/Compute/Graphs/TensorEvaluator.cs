using MLBridge.Platform;
using TorchSharp;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>
/// Evaluates graphs by batched tensor operations, one for each node. Autograd sees through it. Thread-safe.
/// </summary>
internal sealed class TensorEvaluator
{
    /// <summary>Data with fewer rows than this take no more memory than a position may.</summary>
    private const int FewestDataRows = 256;

    /// <summary>The values of the widest tensor of a batch, on the processor: a few of them share its cache.</summary>
    private const int ValuesPerBatch = 1 << 18;

    /// <summary>The same on a GPU, which needs large tensors to keep busy.</summary>
    private const int ValuesPerDeviceBatch = 1 << 25;

    /// <summary>With fewer paths at a time, reading a matrix would outweigh the product with it.</summary>
    private const int FewestBatchPaths = 16;

    /// <summary>
    /// libtorch adds a product's terms one after another, which in float32 loses digits beyond so many.
    /// </summary>
    private const int LongestProductSum = 2048;

    private readonly ScalarType type;
    private readonly Device device;

    // The other arrays refer to nodes by their index in this one.
    private readonly Expr[] nodes;
    private readonly int[][] arguments;
    private readonly int[] results;
    private readonly int[] lastUse;
    private readonly Tensor?[] constants;
    private readonly Dictionary<(Op, IndexMap), Tensor> indices = [];

    /// <summary>The most paths to evaluate at once, so that memory does not grow as paths times rows of data.</summary>
    private readonly long batchPaths;

    public TensorEvaluator(IReadOnlyList<Expr> roots, ScalarType type, Device device)
    {
        this.type = type;
        this.device = device;
        Expr[] optimised = Graph.Optimised(roots);
        nodes = [.. Graph.Sorted(optimised)];
        Dictionary<Expr, int> indexOf = nodes.Index().ToDictionary(entry => entry.Item, entry => entry.Index);
        arguments = Array.ConvertAll(nodes, node => Array.ConvertAll(node.Args, arg => indexOf[arg]));
        results = Array.ConvertAll(optimised, root => indexOf[root]);
        lastUse = FindLastUses();
        int dataRows = nodes.Where(HoldsData).Select(node => node.Width).Append(1).Max();
        int batchValues = device.type == DeviceType.CPU ? ValuesPerBatch : ValuesPerDeviceBatch;
        batchPaths = dataRows < FewestDataRows ? long.MaxValue : Math.Max(FewestBatchPaths, batchValues / dataRows);

        using var scope = NewDisposeScope();
        constants = ConstantTables();
        foreach (Expr node in nodes.Where(node => node.Data is IndexMap))
        {
            Tensor numbers = node.Op == Op.Gather ? tensor(node.Map.SlotOfEntry) : tensor(node.Map.PaddedEntries());
            indices[(node.Op, node.Map)] = numbers.to(ScalarType.Int64, device).DetachFromDisposeScope();
        }
    }

    /// <summary>Evaluates one function once, in the precision and on the device of its first argument.</summary>
    public static Tensor Apply(Func<Expr[], Expr> function, params Tensor[] args)
    {
        Expr[] inputs = Array.ConvertAll(args, arg => Expr.Input((int)arg.shape[1]));
        var evaluator = new TensorEvaluator([function(inputs)], args[0].dtype, args[0].device);
        return evaluator.Evaluate(inputs, args)[0];
    }

    /// <inheritdoc cref="Evaluate(long, Func{Expr, Tensor}, int)"/>
    public Tensor[] Evaluate(Expr[] inputs, Tensor[] values) =>
        Evaluate(values[0].shape[0], input => values[Array.IndexOf(inputs, input)]);

    /// <summary>
    /// One tensor [paths, width] for each root. They may share memory with the inputs and with each other.
    /// </summary>
    public Tensor[] Evaluate(long paths, Func<Expr, Tensor> input, int step = 0)
    {
        if (paths <= batchPaths)
        {
            return EvaluateBatch(paths, input, step);
        }

        using DisposeScope scope = NewDisposeScope();
        Dictionary<Expr, Tensor> inputs = nodes
            .Where(node => node.Op == Op.Input)
            .ToDictionary(node => node, node => input(node).expand(paths, -1));

        // Were each batch's small results kept, they would split the free memory that the next batch needs whole.
        Tensor[] wholes = Array.ConvertAll(results, result => empty([paths, nodes[result].Width], type, device));
        for (long first = 0; first < paths; first += batchPaths)
        {
            using DisposeScope ofBatch = NewDisposeScope();
            long count = Math.Min(batchPaths, paths - first);
            Tensor[] parts = EvaluateBatch(count, node => inputs[node].narrow(0, first, count), step);
            foreach ((Tensor whole, Tensor part) in wholes.Zip(parts))
            {
                whole.narrow(0, first, count).copy_(part);
            }
        }

        return Array.ConvertAll(wholes, whole => whole.MoveToOuterDisposeScope());
    }

    private static bool HoldsData(Expr node) => node.Data is Numbers or IndexMap or Layer { Entries: not null };

    private Tensor[] EvaluateBatch(long paths, Func<Expr, Tensor> input, int step)
    {
        using DisposeScope scope = NewDisposeScope();
        var values = new Tensor[nodes.Length];
        for (int i = 0; i < nodes.Length; i++)
        {
            Expr node = nodes[i];
            if (node.Op == Op.Input)
            {
                values[i] = input(node).alias();
            }
            else if (constants[i] is { } table)
            {
                int row = node.Numbers!.Steps == 1 ? 0 : step;
                values[i] = table.narrow(0, row, 1);
            }
            else
            {
                Tensor[] operands = Array.ConvertAll(arguments[i], argument => values[argument]);
                values[i] = Compute(node, operands, paths);
            }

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

    /// <summary>Gives a row for each path to the values that all paths share.</summary>
    private static Tensor[] ForEachPath(Tensor[] values, long paths) =>
        Array.ConvertAll(values, value => value.expand(paths, -1));

    /// <summary>
    /// Maps the features of each item, where rows are laid out as <see cref="Expr.ThroughEach"/> says.
    /// </summary>
    private static Tensor ForEachItem(Tensor rows, int features, Func<Tensor, Tensor> map)
    {
        if (rows.shape[1] == features)
        {
            return map(rows);
        }

        using DisposeScope scope = NewDisposeScope();
        Tensor byItem = rows.reshape(rows.shape[0], features, -1).transpose(1, 2);
        return map(byItem).transpose(1, 2).flatten(1).MoveToOuterDisposeScope();
    }

    /// <summary>A gather's derivative is added up entry by entry. That of this is one sum.</summary>
    private static Tensor Tile(Tensor rows, int width)
    {
        using DisposeScope scope = NewDisposeScope();
        return rows.unsqueeze(1).expand(-1, width / rows.shape[1], -1).flatten(1).MoveToOuterDisposeScope();
    }

    /// <summary>A matrix product as a sum of shorter ones.</summary>
    private static Tensor ProductInBlocks(Tensor rows, Tensor matrix)
    {
        using DisposeScope scope = NewDisposeScope();
        IEnumerable<Tensor> blocks = rows.split(LongestProductSum, -1).Zip(matrix.split(LongestProductSum), matmul);
        return stack(blocks).sum(dim: 0).MoveToOuterDisposeScope();
    }

    /// <summary>For each node, the last node that needs its value. Results outlive them all.</summary>
    private int[] FindLastUses()
    {
        var last = new int[nodes.Length];
        for (int i = 0; i < nodes.Length; i++)
        {
            foreach (int argument in arguments[i])
            {
                last[argument] = i;
            }
        }

        foreach (int result in results)
        {
            last[result] = nodes.Length;
        }

        return last;
    }

    /// <summary>Each constant's values as a tensor [steps, width], all moved together; null for other nodes.</summary>
    private Tensor?[] ConstantTables()
    {
        var values = new List<double>();
        foreach (Expr node in nodes)
        {
            values.AddRange(node.Numbers?.Values ?? []);
        }

        var tables = new Tensor?[nodes.Length];
        Tensor? all = values.Count == 0 ? null : values.ToArray().ToTensor().to(type).to(device);
        int start = 0;
        for (int i = 0; i < nodes.Length; i++)
        {
            if (nodes[i].Numbers is { } numbers)
            {
                Tensor flat = all!.narrow(0, start, numbers.Values.Length);
                tables[i] = flat.view(numbers.Steps, numbers.Width).DetachFromDisposeScope();
                start += numbers.Values.Length;
            }
        }

        return tables;
    }

    private Tensor Compute(Expr node, Tensor[] x, long paths) =>
        node.Op switch
        {
            Op.Sum => x[0].sum(1, keepdim: true),
            Op.Slice => x[0].narrow(1, node.SliceStart, node.Width),
            Op.Join => cat(ForEachPath(x, paths), 1),
            Op.Linear => ApplyLayer(node.Layer, x[0]),
            Op.LinearTransposed => ApplyTransposed(node.Layer, x[0]),
            Op.Convolve => node.Convolution.Apply(x[0], Place(node.Convolution.Weight), isTransposed: false),
            Op.ConvolveTransposed => node.Convolution.Apply(x[0], Place(node.Convolution.Weight), isTransposed: true),
            Op.Gather when node.Map.IsTile => Tile(x[0], node.Width),
            Op.Gather => x[0].index_select(1, indices[(node.Op, node.Map)]),
            Op.ScatterAdd => AddUp(node, x[0]),
            Op.Peak => x[0].detach().reshape(x[0].shape[0], -1, node.Width).amax([1]),
            Op.Call => Place(node.Function(ForEachPath(x, paths))).reshape(paths, node.Width),
            Op.Lookup => node.Table.Read(x[0]),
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
            Op.Atan => x[0].atan(),
            Op.Erf => x[0].erf(),
            Op.Abs => x[0].abs(),
            Op.Sigmoid => x[0].sigmoid(),
            Op.Silu => nn.functional.silu(x[0]),
            Op.Softplus => x[0].logaddexp(zeros(1, type, device)),
            Op.Min => minimum(x[0], x[1]),
            Op.Max => maximum(x[0], x[1]),
            Op.Less => x[0].lt(x[1]).to_type(type),
            Op.Select => where(x[0].to_type(ScalarType.Bool), x[1], x[2]),
            _ => throw new ArgumentOutOfRangeException(nameof(node), node.Op, "No tensor operation."),
        };

    private Tensor ApplyLayer(Layer layer, Tensor x)
    {
        Tensor weight = layer.WeightIn(type, device);
        Tensor? bias = layer.Bias is null ? null : Place(layer.Bias);
        return ForEachItem(x, layer.Inputs, rows =>
            IsLongSum(layer, layer.Inputs)
                ? ProductInBlocks(rows, weight.t())
                : nn.functional.linear(rows, weight, bias)
        );
    }

    private Tensor ApplyTransposed(Layer layer, Tensor x)
    {
        Tensor weight = layer.WeightIn(type, device);
        return ForEachItem(x, layer.Outputs, rows =>
            IsLongSum(layer, layer.Outputs) ? ProductInBlocks(rows, weight) : rows.matmul(weight)
        );
    }

    private bool IsLongSum(Layer layer, int terms) =>
        layer.Entries is not null && type == ScalarType.Float32 && terms > LongestProductSum;

    private Tensor AddUp(Expr node, Tensor entries)
    {
        using DisposeScope scope = NewDisposeScope();
        Tensor padded = nn.functional.pad(entries, [0L, 1L]).index_select(1, indices[(node.Op, node.Map)]);
        return padded.view(entries.shape[0], node.Width, -1).sum(dim: 2).MoveToOuterDisposeScope();
    }

    /// <summary>The tensor in this evaluator's precision and on its device.</summary>
    private Tensor Place(Tensor tensor) =>
        tensor.dtype == type && tensor.device_type == device.type ? tensor : tensor.to(type, device);
}
