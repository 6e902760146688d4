using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>A change of the terminal cost of a <see cref="ValueNetwork"/>.</summary>
/// <param name="Linear">That of its linear layer's weights at the last knot.</param>
/// <param name="Remainder">The rest, and then its gradient, at each row of some positions.</param>
internal sealed record EndMove(Tensor Linear, Func<Tensor, Tensor> Remainder)
{
    public EndMove Plus(EndMove other) => new(Linear + other.Linear, at => Remainder(at) + other.Remainder(at));
}

/// <summary>
/// A change g = θ·f of the terminal cost, by a Newton step that makes the paths' ends match the final end in the means
/// of some features f. Paths that pay g more are weighed by exp(−g) among those with the same start, so the means move
/// by −Cov(f, g | start), which pairs of paths show. The features are the network's linear terms, the problem's own
/// functions, and <see cref="RandomSteps"/>.
/// </summary>
internal sealed class EndCorrection
{
    /// <summary>A step changes the logarithm of a path's weight by at most this standard deviation.</summary>
    public const double TrustRadius = 2;

    /// <summary>This share of the covariance over both samples bounds g where paths have little choice.</summary>
    private const double Damping = 0.02;

    /// <summary>With this, g is about 2 nats deep where the final end has mass and the paths have none.</summary>
    private const double GapDamping = 0.25;

    /// <summary>Keep noise out of the features that hardly vary: in g, and in the linear layer's part of it.</summary>
    private const double Floor = 1e-3;
    private const double ProjectionFloor = 1e-4;

    /// <summary>A miss counts as far as it exceeds this many times what sampling gives.</summary>
    private const double NoiseMargin = 1.3;

    private readonly Setting setting;
    private readonly ValueNetwork network;
    private readonly RandomSteps steps;
    private readonly Tensor metric;
    private readonly Layer coefficients;
    private readonly Walker features;
    private readonly Walker change;

    /// <param name="setting">The problem.</param>
    /// <param name="network">The value.</param>
    /// <param name="sweep">Fits its linear layer, if it has one.</param>
    public EndCorrection(Setting setting, ValueNetwork network, LinearSweep? sweep)
    {
        using var scope = NewDisposeScope();
        this.setting = setting;
        this.network = network;
        steps = new RandomSteps(setting, network.Basis);
        metric = sweep?.Metric ?? zeros(0, 0, float64);
        int dimension = setting.Units.Dimension;
        coefficients = new Layer(setting.Backend.Place(zeros(1, Features(Expr.Input(dimension)).Width)));
        features = setting.Backend.Compile(args => Features(args[0]), dimension);
        change = setting.Backend.Compile(
            args => Calculus.WithGradient(at => Features(at).Through(coefficients), args[0]),
            dimension
        );
        scope.Detach(scope.DisposablesView.ToArray());
    }

    /// <summary>
    /// Half the differences within pairs of rows, times √2: rows with the covariance given the start.
    /// </summary>
    public static Tensor WithinPairs(Tensor rows)
    {
        Tensor pairs = rows.reshape(rows.shape[0] / 2, 2, -1);
        return (pairs.select(1, 0) - pairs.select(1, 1)).Times(Math.Sqrt(0.5));
    }

    /// <summary>Draws new features, and gives a share of g, or less to stay within the trust radius.</summary>
    /// <param name="ends">Where paths end. Rows 2k and 2k + 1 have the same start.</param>
    /// <param name="wanted">Draws from the final end.</param>
    /// <param name="shares">The share for a miss that is all noise, and for one that is none.</param>
    /// <param name="seed">Keys the features.</param>
    public EndMove Step(Tensor ends, Tensor wanted, (double OfNoise, double OfSignal) shares, ulong seed)
    {
        using var scope = NewDisposeScope();
        steps.Draw(wanted, seed);
        Tensor reached = features.Map(ends);
        Tensor centre = reached.mean([0]);
        Tensor goals = features.Map(wanted) - centre;
        Tensor miss = -goals.mean([0]).to(float64, CPU);
        (long all, long linear) = (miss.shape[0], metric.shape[0]);
        Tensor floor = Floor * block_diag(metric, eye(all - linear, dtype: float64));

        // Where the two densities differ much, the means answer to g far from linearly.
        Tensor response = Moments(WithinPairs(reached));
        (Tensor ofReached, Tensor ofGoals) = (Moments(reached - centre), Moments(goals));
        Tensor pooled = ((ofReached + ofGoals) / 2) - (miss.outer(miss) / 4);
        Tensor gap = ofGoals - ofReached;
        Tensor caution = (Damping * pooled) + (GapDamping * gap.matmul(Solve(pooled + floor, gap, all)));
        Tensor Newton(long count) => Padded(Solve(response + caution + floor, miss, count), all);

        double noise = (1.0 / ends.shape[0]) + (1.0 / wanted.shape[0]);
        (double Seen, double ByChance) SquaredMiss(long count) =>
            (
                Padded(Solve(pooled + floor, miss, count), all).dot(miss).ToNumber(),
                noise * Solve(pooled + floor, pooled, count).diagonal().sum().ToNumber()
            );
        long sure = all - RandomSteps.Count;
        var (ofAll, ofSure) = (SquaredMiss(all), SquaredMiss(sure));
        double noiseShare = NoiseMargin * (ofAll.ByChance - ofSure.ByChance) / (ofAll.Seen - ofSure.Seen);
        double shrinkage = noiseShare is > 0 and < 1 ? noiseShare : 1;
        Tensor g = (shrinkage * Newton(sure)) + ((1 - shrinkage) * Newton(all));
        double share = Math.Max(shares.OfNoise, shares.OfSignal * (1 - (NoiseMargin * ofSure.ByChance / ofSure.Seen)));
        g *= Math.Min(share, TrustRadius / Math.Sqrt(Math.Abs(g.dot(response.matmul(g)).ToNumber())));

        Tensor ofLinear = Solve(pooled + (ProjectionFloor / Floor * floor), pooled.matmul(g), linear);
        coefficients.Weight.copy_(g - Padded(ofLinear, all));
        return new EndMove(ofLinear.MoveToOuterDisposeScope(), positions => change.Map(positions));
    }

    /// <summary>Solves the equations of the first few features alone.</summary>
    private static Tensor Solve(Tensor matrix, Tensor right, long count) =>
        linalg.solve_ex(matrix.narrow(0, 0, count).narrow(1, 0, count), right.narrow(0, 0, count)).Item1;

    private static Tensor Padded(Tensor vector, long length) => cat([vector, zeros(length - vector.shape[0], float64)]);

    private Tensor Moments(Tensor rows) =>
        setting.Backend.TransposeAndMultiply(rows.unsqueeze(0), rows)[0].to(float64, CPU) / rows.shape[0];

    /// <summary>The problem's functions level off, or a few far paths would decide their means.</summary>
    private Expr Features(Expr position)
    {
        Expr Known(KnownTerm term) => Expr.Tanh(network.Seen(term, 1, position) / 2);
        Expr first = network.Linear?.Terms(position) ?? network.Basis.Terms(position);
        return Expr.Join([first, .. network.Shape.Terms.Select(Known), steps.At(position)]);
    }
}
