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
        (Op, Width, Args, Data) = (op, width, args, data);
    }

    public Op Op { get; }

    public int Width { get; }

    public Expr[] Args { get; }

    /// <summary>A constant's <see cref="Numbers"/>, a slice's start, a <see cref="Layer"/>, a <see cref="StepTable"/>, or a call's function.</summary>
    public object? Data { get; }

    public bool IsComponentwise => Op >= Op.Identity;

    public Numbers? Numbers => Data as Numbers;

    /// <summary>The value, if this is one number for all steps and components.</summary>
    public double? Scalar =>
        Numbers is { } numbers && !numbers.Values.AsSpan().ContainsAnyExcept(numbers.Values[0])
            ? numbers.Values[0]
            : null;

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

        if (!Array.TrueForAll(args, part => part.Op == Op.Constant))
        {
            return new Expr(Op.Join, args.Sum(part => part.Width), args);
        }

        var columns = args.SelectMany(part =>
                Enumerable.Range(0, part.Width).Select(i => (Numbers: part.Numbers!, Index: i))
            )
            .ToArray();
        return Fold(args, columns.Length, (step, i) => columns[i].Numbers[step, columns[i].Index]);
    }

    public Expr Slice(int start, int width)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(start + width, Width);
        return width == Width ? this
            : Numbers is { } numbers ? Fold([this], width, (step, i) => numbers[step, start + i])
            : new Expr(Op.Slice, width, [this], start);
    }

    /// <summary>The sum of the components.</summary>
    public Expr Sum() =>
        Width == 1 ? this
        : Numbers is { } numbers ? Fold([this], 1, (step, _) => Enumerable.Range(0, Width).Sum(i => numbers[step, i]))
        : new Expr(Op.Sum, 1, [this]);

    public Expr Through(Layer layer) =>
        Width == layer.Inputs
            ? new Expr(Op.Linear, layer.Outputs, [this], layer)
            : throw new ArgumentException($"A layer of {layer.Inputs} inputs cannot take {Width}.", nameof(layer));

    /// <summary>Wᵀx, without the layer's bias.</summary>
    public Expr BackThrough(Layer layer) =>
        Width == layer.Outputs
            ? new Expr(Op.LinearTransposed, layer.Inputs, [this], layer.Unbiased)
            : throw new ArgumentException(
                $"A layer of {layer.Outputs} outputs cannot take back {Width}.",
                nameof(layer)
            );

    /// <summary>The same value as a node of its own, which simplification never looks through: the thing to differentiate by.</summary>
    public Expr Watch() => new(Op.Identity, Width, [this]);

    /// <summary>Repeats a single component.</summary>
    public Expr Spread(int width) =>
        width == Width ? this
        : Width != 1
            ? throw new ArgumentException($"Vectors of {Width} and {width} components do not combine.", nameof(width))
        : Numbers is { } numbers ? Fold([this], width, (step, _) => numbers[step, 0])
        : new Expr(Op.Identity, width, [this]);

    /// <summary>The same operation on other arguments, simplified again.</summary>
    public Expr With(Expr[] args) =>
        Op switch
        {
            Op.Constant or Op.Input => this,
            Op.Identity => args[0].Spread(Width),
            Op.Sum => args[0].Sum(),
            Op.Slice => args[0].Slice((int)Data!, Width),
            Op.Join => Join(args),
            Op.Lookup => args[0].LookUp((StepTable)Data!),
            Op.Linear or Op.LinearTransposed or Op.Call => new Expr(Op, Width, args, Data),
            _ => Componentwise(Op, args),
        };

    private static Expr Fold(Expr[] args, int width, Func<int, int, double> value) =>
        Constant(Compute.Numbers.Tabulate(args.Max(arg => arg.Numbers!.Steps), width, value));
}
