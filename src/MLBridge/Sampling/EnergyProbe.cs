using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>A function's value and gradient at a point.</summary>
internal readonly record struct Slope(double Value, double[] Gradient);

/// <summary>An energy and its gradient at many points at once, in double precision.</summary>
internal sealed class EnergyProbe
{
    /// <summary>The numbers in the widest tensor of one batch, few enough to stay in the cache.</summary>
    private const int BatchNumbers = 1 << 17;

    /// <summary>With fewer rows, a batch would spend its time in starting operations.</summary>
    private const int FewestBatchRows = 64;

    /// <summary>
    /// A formula in the coordinates alone takes less <see cref="Graph.Work"/> than this; one in data, more.
    /// </summary>
    private const int DearWork = 4096;
    private const int DearWorkPerCoordinate = 128;

    private readonly Expr[] input;
    private readonly TensorEvaluator energy;
    private readonly TensorEvaluator slope;
    private readonly int batchRows;

    public EnergyProbe(Func<Expr, Expr> function, int dimension)
    {
        Function = function;
        Dimension = dimension;
        input = [Expr.Input(dimension)];
        Expr value = function(input[0]);
        energy = new TensorEvaluator([value], float64, CPU);
        slope = new TensorEvaluator([value, Calculus.Pull(value, input[0], 1)], float64, CPU);
        int widest = Math.Max(dimension, Graph.Sorted(value).Max(node => node.Width));
        batchRows = Math.Max(FewestBatchRows, BatchNumbers / widest);
        IsDear = Graph.Work(value) > DearWork + (DearWorkPerCoordinate * dimension);
    }

    public Func<Expr, Expr> Function { get; }

    /// <summary>Whether it costs far more than a formula in the coordinates alone, as one with data does.</summary>
    public bool IsDear { get; }

    public int Dimension { get; }

    /// <summary>The energy of each row. Where it is undefined there is no mass, so NaN becomes infinity.</summary>
    public double[] Energies(Tensor points)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        return Array.ConvertAll(energy.Evaluate(input, [points])[0].ToDoubles(), Defined);
    }

    /// <inheritdoc cref="Energies(Tensor)"/>
    public double[] Energies(IEnumerable<double[]> points) => InBatches(points, Energies);

    /// <summary>The energy of the other coordinates, with one held at a value.</summary>
    public EnergyProbe Holding(int axis, double value)
    {
        Expr Whole(Expr rest) =>
            Expr.Join([
                .. axis > 0 ? [rest.Slice(0, axis)] : Array.Empty<Expr>(),
                value,
                .. axis < rest.Width ? [rest.Slice(axis, rest.Width - axis)] : Array.Empty<Expr>(),
            ]);
        return new EnergyProbe(rest => Function(Whole(rest)), Dimension - 1);
    }

    /// <summary>The energy and its gradient at each point.</summary>
    public Slope[] Slopes(IEnumerable<double[]> points) => InBatches(points, Slopes);

    private static double Defined(double value) => double.IsNaN(value) ? double.PositiveInfinity : value;

    private Slope[] Slopes(Tensor points)
    {
        Tensor[] results = slope.Evaluate(input, [points]);
        double[] values = results[0].ToDoubles();
        double[] gradients = results[1].ToDoubles();
        double[] Gradient(int row) => gradients[(row * Dimension)..((row + 1) * Dimension)];
        return [.. values.Select((value, row) => new Slope(Defined(value), Gradient(row)))];
    }

    private T[] InBatches<T>(IEnumerable<double[]> points, Func<Tensor, T[]> evaluate)
    {
        var results = new List<T>();
        foreach (double[][] batch in points.Chunk(batchRows))
        {
            using var scope = NewDisposeScope();
            var flat = new double[batch.Length * Dimension];
            for (int row = 0; row < batch.Length; row++)
            {
                batch[row].CopyTo(flat, row * Dimension);
            }

            results.AddRange(evaluate(flat.ToTensor(batch.Length, Dimension)));
        }

        return [.. results];
    }
}
