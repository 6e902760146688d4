using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Sampling;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Each component's logit at one time, as a quadratic: value + Σ slope u + curvature u², where u is the distance from
/// a centre along an axis. The values are logits and the others terms, in float64 on the processor.
/// </summary>
internal sealed record LogitQuadratics(Tensor Values, Tensor Slopes, Tensor Curvatures, Tensor Centres);

/// <summary>
/// The mean of a mixture's log φ over the rows of one end, with its derivatives by the quadratics of that time. The
/// back end sees only those quadratics, so no row repeats the work of finding them. Where all components share their
/// axes, the logits are one matrix product with the coordinates and their squares.
/// </summary>
internal sealed class MixtureAtEnd : IDisposable
{
    /// <summary>Rows are summed so many at a time, which bounds the rounding of float32 and a graph's memory.</summary>
    private const int RowsAtOnce = 8192;

    private readonly MixtureLayout layout;
    private readonly Tensor logitOfTerm;
    private readonly Tensor centres;
    private readonly Parameter[] coefficients;
    private readonly Descent sums;
    private readonly List<Tensor[]> chunks = [];

    /// <summary>Its tensors belong to the caller's dispose scope.</summary>
    /// <param name="backend">Sums over the rows.</param>
    /// <param name="mixture">The mixture.</param>
    /// <param name="time">0 or 1.</param>
    /// <param name="rows">The rows of that end.</param>
    public MixtureAtEnd(Backend backend, MixtureMultiplier mixture, int time, Tensor rows)
    {
        layout = mixture.Layout;
        logitOfTerm = tensor(layout.LogitOfTerm);
        MixtureAnchors anchors = mixture.Anchors;
        Tensor ownCentres = (time == 0 ? anchors.Starts : anchors.Ends).to(float64, CPU);
        centres = IsOneProduct ? zeros_like(ownCentres) : ownCentres;

        Parameter Zeros(params long[] shape) => nn.Parameter(zeros(shape, backend.Type, backend.Device));
        coefficients = IsOneProduct
            ? [Zeros(layout.Logits, 1), Zeros(2 * layout.Dimension, layout.Components)]
            : [Zeros(layout.Logits, 1), Zeros(layout.Terms, 1), Zeros(layout.Terms, 1)];
        sums = backend.Descend(WeightedLogPhi(anchors.Axes), coefficients);

        // Shared axes are applied once, here.
        for (long first = 0; first < rows.shape[0]; first += RowsAtOnce)
        {
            using var scope = NewDisposeScope();
            Tensor chunk = rows.narrow(0, first, Math.Min(RowsAtOnce, rows.shape[0] - first));
            chunk = backend.Place(chunk) - anchors.Origins[time];
            Tensor table = layout.SharesAxes ? chunk.matmul(anchors.Axes.t()) : chunk;
            Tensor weights = full([chunk.shape[0], 1], 1.0 / rows.shape[0], backend.Type, backend.Device);
            chunks.Add([Padded(table), Padded(weights)]);
            scope.MoveToOuter(chunks[^1]);
        }
    }

    /// <summary>The share of the rows that each component took in the last mean, as logits.</summary>
    public double[] Shares { get; private set; } = [];

    private bool IsOneProduct => layout is { SharesAxes: true, Blocks: 1, Components: > 1 };

    /// <summary>The mean, and a tensor that has the same gradient by whatever the quadratics come from.</summary>
    public (double Value, Tensor Linearised) Mean(LogitQuadratics quadratics)
    {
        Tensor[] present = Coefficients(quadratics);
        using (no_grad())
        {
            foreach ((Parameter coefficient, Tensor values) in coefficients.Zip(present))
            {
                coefficient.copy_(values.view(coefficient.shape));
            }
        }

        Tensor total = stack([.. chunks.Select(tables => sums.Total(tables).ToTensor())]).sum(dim: 0);
        double[] totals = total.ToDoubles();
        Shares = totals[..layout.Logits];
        return (totals[^1], cat(present).dot(total.narrow(0, 0, totals.Length - 1)));
    }

    public void Dispose() => sums.Dispose();

    /// <summary>With rows of zeros, which have no weight, up to whole blocks.</summary>
    private static Tensor Padded(Tensor rows)
    {
        int count = (int)rows.shape[0];
        return nn.functional.pad(rows, [0, 0, 0, Alignment.RoundUp(count, Descent.BatchUnit) - count]);
    }

    /// <summary>The same quadratics about the fixed centres, flat and in the order of the parameters.</summary>
    private Tensor[] Coefficients(LogitQuadratics quadratics)
    {
        Tensor move = centres - quadratics.Centres;
        Tensor bend = quadratics.Curvatures * move;
        Tensor values = quadratics.Values.index_add(0, logitOfTerm, move * (quadratics.Slopes + bend), 1);
        Tensor slopes = quadratics.Slopes + (2 * bend);
        if (!IsOneProduct)
        {
            return [values, slopes, quadratics.Curvatures];
        }

        Tensor ByComponent(Tensor terms) => terms.view(layout.Components, layout.Dimension);
        return [values, cat([ByComponent(slopes), ByComponent(quadratics.Curvatures)], 1).t().flatten()];
    }

    private PathProgram WeightedLogPhi(Tensor axes)
    {
        var program = new PathProgram();
        Expr row = program.Input(layout.Dimension);
        Expr weight = program.Input(1);
        Expr rises = IsOneProduct
            ? Expr.Join(row, row * row).BackThrough(new Layer(coefficients[1]))
            : TermByTerm(layout.SharesAxes ? layout.ForEachComponent(row) : row.Through(new Layer(axes)));
        program.Output(weight * layout.LogTotal(Column(0) + rises));
        return program;
    }

    private Expr Column(int index) => ((Expr)1).Through(new Layer(coefficients[index]));

    private Expr TermByTerm(Expr coordinates)
    {
        Expr offsets = coordinates - Expr.Vector(centres.ToDoubles());
        return layout.Collect(offsets * (Column(1) + (Column(2) * offsets)));
    }
}
