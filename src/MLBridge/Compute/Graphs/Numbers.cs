using MathNet.Numerics;

namespace MLBridge.Compute;

/// <summary>
/// The values of a constant node, which all paths share: one row, or one row for each time step. Arithmetic on them is
/// done at once and in double precision, so whatever depends on time alone is worked out before a path is walked.
/// </summary>
internal sealed class Numbers(double[] values, int width) : IEquatable<Numbers>
{
    public double[] Values { get; } = values;

    public int Width { get; } = width;

    public int Steps { get; } = width == 0 ? 0 : values.Length / width;

    /// <summary>The value, if all are the same.</summary>
    public double? Scalar => Values.AsSpan().ContainsAnyExcept(Values[0]) ? null : Values[0];

    /// <summary>One value, with a single row or column standing for all.</summary>
    public double this[int step, int component]
    {
        get
        {
            int row = Steps == 1 ? 0 : step;
            int column = Width == 1 ? 0 : component;
            return Values[(row * Width) + column];
        }
    }

    public static Numbers Tabulate(int steps, int width, Func<int, int, double> value)
    {
        var values = new double[steps * width];
        for (int step = 0; step < steps; step++)
        {
            for (int component = 0; component < width; component++)
            {
                values[(step * width) + component] = value(step, component);
            }
        }

        return new Numbers(values, width);
    }

    /// <summary>
    /// Each row through a fixed layer or its transpose, as <see cref="Expr.ThroughEach"/> lists items.
    /// </summary>
    public Numbers Through(Layer layer, bool isTransposed)
    {
        double[] matrix = layer.Entries!;
        (int outputs, int inputs) = isTransposed ? (layer.Inputs, layer.Outputs) : (layer.Outputs, layer.Inputs);
        (int down, int across) = isTransposed ? (1, layer.Inputs) : (layer.Inputs, 1);
        int items = Width / inputs;
        double Entry(int step, int component)
        {
            (int output, int item) = Math.DivRem(component, items);
            double sum = 0;
            for (int input = 0; input < inputs; input++)
            {
                sum += matrix[(output * down) + (input * across)] * Values[(step * Width) + (input * items) + item];
            }

            return sum;
        }

        return Tabulate(Steps, outputs * items, Entry);
    }

    /// <summary>The meaning of each componentwise operation.</summary>
    public static double Apply(Op op, double a, double b, double c) =>
        op switch
        {
            Op.Identity => a,
            Op.Add => a + b,
            Op.Subtract => a - b,
            Op.Multiply => a * b,
            Op.Divide => a / b,
            Op.Negate => -a,
            Op.Power => Math.Pow(a, b),
            Op.Exp => Math.Exp(a),
            Op.Log => Math.Log(a),
            Op.Sqrt => Math.Sqrt(a),
            Op.Sin => Math.Sin(a),
            Op.Cos => Math.Cos(a),
            Op.Tanh => Math.Tanh(a),
            Op.Atan => Math.Atan(a),
            Op.Erf => SpecialFunctions.Erf(a),
            Op.Abs => Math.Abs(a),
            Op.Sigmoid => 1 / (1 + Math.Exp(-a)),
            Op.Silu => a / (1 + Math.Exp(-a)),
            Op.Softplus => Math.Max(a, 0) + SpecialFunctions.Log1p(Math.Exp(-Math.Abs(a))),
            Op.Min => Math.Min(a, b),
            Op.Max => Math.Max(a, b),
            Op.Less => a < b ? 1 : 0,
            Op.Select => a != 0 ? b : c,
            _ => throw new ArgumentOutOfRangeException(nameof(op), op, "Not a componentwise operation."),
        };

    public bool Equals(Numbers? other) =>
        other is not null && Width == other.Width && Values.AsSpan().SequenceEqual(other.Values);

    public override bool Equals(object? obj) => Equals(obj as Numbers);

    public override int GetHashCode() => HashCode.Combine(Width, Values.Length, Values[0], Values[^1]);
}
