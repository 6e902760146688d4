using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>
/// A vector of <see cref="Width"/> numbers for each path, as a node of an immutable graph. Formulas, networks and the
/// steps of every estimator are written once in these terms; a back end then differentiates, compiles and runs them.
/// A width of 1 broadcasts against any other.
/// </summary>
internal sealed partial class Expr
{
    private Expr(Op op, int width, Expr[] args, object? data = null)
    {
        Op = op;
        Width = width;
        Args = args;
        Data = data;
    }

    public Op Op { get; }

    public int Width { get; }

    public Expr[] Args { get; }

    /// <summary>What the operation needs besides its arguments. The next properties give it by type.</summary>
    public object? Data { get; }

    /// <summary>The values of a constant; null for any other node.</summary>
    public Numbers? Numbers => Data as Numbers;

    /// <summary>The first component that an <see cref="Op.Slice"/> takes.</summary>
    public int SliceStart => (int)Data!;

    /// <summary>The layer of an <see cref="Op.Linear"/> or an <see cref="Op.LinearTransposed"/>.</summary>
    public Layer Layer => (Layer)Data!;

    /// <summary>That of an <see cref="Op.Convolve"/> or an <see cref="Op.ConvolveTransposed"/>.</summary>
    public Convolution Convolution => (Convolution)Data!;

    /// <summary>The table of an <see cref="Op.Lookup"/>.</summary>
    public RowTable Table => (RowTable)Data!;

    /// <summary>The function of an <see cref="Op.Call"/>.</summary>
    public Func<Tensor[], Tensor> Function => (Func<Tensor[], Tensor>)Data!;

    public bool IsConstant => Op == Op.Constant;

    public bool IsComponentwise => Op >= Op.Identity;

    /// <summary>The value, if this is one number for all steps and components.</summary>
    public double? Scalar => Numbers?.Scalar;

    public Expr this[int component] => Slice(component, 1);

    public static implicit operator Expr(double value) => Vector([value]);

    public static Expr Constant(Numbers numbers) => new(Op.Constant, numbers.Width, [], numbers);

    public static Expr Vector(IEnumerable<double> components)
    {
        double[] values = [.. components];
        return Constant(new Numbers(values, values.Length));
    }

    public static Expr Filled(int width, double value) => Vector(Enumerable.Repeat(value, width));

    /// <summary>The unit vector along one axis.</summary>
    public static Expr Axis(int width, int axis) =>
        Vector(Enumerable.Range(0, width).Select(i => i == axis ? 1.0 : 0.0));

    /// <summary>A number that all paths share and that changes from step to step.</summary>
    public static Expr PerStep(IEnumerable<double> values) => Constant(new Numbers([.. values], 1));

    /// <summary>A new unknown, whose values are supplied when the graph is run.</summary>
    public static Expr Input(int width) => new(Op.Input, width, []);

    /// <summary>A function of tensors of shape [paths, width]. Only the tensor back end can run it.</summary>
    public static Expr Call(Func<Tensor[], Tensor> function, int width, params Expr[] args) =>
        new(Op.Call, width, args, function);

    public static Expr Join(params IEnumerable<Expr> parts)
    {
        Expr[] args = [.. parts];
        if (args.Length == 1)
        {
            return args[0];
        }

        if (!Array.TrueForAll(args, part => part.IsConstant))
        {
            return new Expr(Op.Join, args.Sum(part => part.Width), args);
        }

        var columns = new List<(Numbers Numbers, int Index)>();
        foreach (Expr part in args)
        {
            columns.AddRange(Enumerable.Range(0, part.Width).Select(i => (part.Numbers!, i)));
        }

        return Fold(args, columns.Count, (step, i) => columns[i].Numbers[step, columns[i].Index]);
    }

    public Expr Slice(int start, int width)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(start + width, Width);
        if (width == Width)
        {
            return this;
        }

        return Numbers is { } numbers
            ? Fold([this], width, (step, i) => numbers[step, start + i])
            : new Expr(Op.Slice, width, [this], start);
    }

    /// <summary>The sum of the components.</summary>
    public Expr Sum()
    {
        if (Width == 1)
        {
            return this;
        }

        return Numbers is { } numbers
            ? Fold([this], 1, (step, _) => Enumerable.Range(0, Width).Sum(i => numbers[step, i]))
            : new Expr(Op.Sum, 1, [this]);
    }

    /// <summary>Wx + b.</summary>
    public Expr Through(Layer layer)
    {
        if (Width != layer.Inputs)
        {
            throw new ArgumentException($"A layer of {layer.Inputs} inputs cannot take {Width}.", nameof(layer));
        }

        return ThroughEach(layer);
    }

    /// <summary>Wᵀx, without the layer's bias.</summary>
    public Expr BackThrough(Layer layer)
    {
        if (Width != layer.Outputs)
        {
            throw new ArgumentException($"A layer of {layer.Outputs} outputs cannot take back {Width}.", nameof(layer));
        }

        return BackThroughEach(layer);
    }

    /// <summary>The convolution of an image. Only the tensor back end can run it.</summary>
    public Expr Through(Convolution convolution) =>
        new(Op.Convolve, convolution.OutputWidth, [Spread(convolution.InputWidth)], convolution);

    /// <summary>The transpose of that, which undoes a stride.</summary>
    public Expr BackThrough(Convolution convolution) =>
        new(Op.ConvolveTransposed, convolution.InputWidth, [Spread(convolution.OutputWidth)], convolution);

    /// <summary>The row of the table in whose cell this single number lies. Its derivative is 0.</summary>
    public Expr LookUp(RowTable table)
    {
        if (Width != 1)
        {
            throw new ArgumentException("A table is looked up by one number.", nameof(table));
        }

        return Numbers is { } numbers
            ? Fold([this], table.Width, (step, i) => table[table.Cell(numbers[step, 0]), i])
            : new Expr(Op.Lookup, table.Width, [this], table);
    }

    /// <summary>
    /// The same value as a node of its own, which simplification never looks through: the thing to differentiate by.
    /// </summary>
    public Expr Watch() => new(Op.Identity, Width, [this]);

    /// <summary>Repeats a single component.</summary>
    public Expr Spread(int width)
    {
        if (width == Width)
        {
            return this;
        }

        if (Width != 1)
        {
            throw new ArgumentException(Mismatch(Width, width), nameof(width));
        }

        return Numbers is { } numbers
            ? Fold([this], width, (step, _) => numbers[step, 0])
            : new Expr(Op.Identity, width, [this]);
    }

    /// <summary>The same operation on other arguments, simplified again.</summary>
    public Expr With(Expr[] args) =>
        Op switch
        {
            Op.Constant or Op.Input => this,
            Op.Identity => args[0].Spread(Width),
            Op.Sum => args[0].Sum(),
            Op.Slice => args[0].Slice(SliceStart, Width),
            Op.Join => Join(args),
            Op.Lookup => args[0].LookUp(Table),
            Op.Gather => args[0].Gather(Map),
            Op.ScatterAdd => args[0].ScatterAdd(Map),
            Op.Peak => args[0].Peak(Width),
            Op.Linear or Op.LinearTransposed => args[0].Product(Op, Width, Layer),
            Op.Call or Op.Convolve or Op.ConvolveTransposed => new Expr(Op, Width, args, Data),
            _ => Componentwise(Op, args),
        };

    /// <summary>Works out an operation on constants at once, given its value at each step and component.</summary>
    private static Expr Fold(Expr[] args, int width, Func<int, int, double> value)
    {
        int steps = args.Max(arg => arg.Numbers!.Steps);
        return Constant(Compute.Numbers.Tabulate(steps, width, value));
    }

    private static string Mismatch(int width, int other) =>
        $"Vectors of {width} and {other} components do not combine.";
}
