using MathNet.Numerics.LinearAlgebra;
using MLBridge.Compute;
using MLBridge.Sampling;

namespace MLBridge.Estimators;

/// <summary>
/// The mass of an end's density, by importance sampling from the Gaussian with its moments, mixed with a little of a much
/// wider one. For an end with one well this is far more precise than the annealing that normalised it, whose error would
/// otherwise limit every density. As a chain, it draws a position in a single step.
/// </summary>
internal sealed class Normaliser(Func<Expr, Expr> energy, double[] mean, Matrix<double> root) : IChain
{
    private const double Widening = 3,
        Threshold = -2;
    private const int LargestDimension = 128;

    public int NoiseWidth => mean.Length + 1;

    public bool Backward => false;

    public Expr[] Initial => [Expr.Filled(mean.Length, 0)];

    /// <summary>The logarithm of the mass, which is 0 for a perfectly normalised end, and its standard error.</summary>
    public static (double Log, double Error) Of(Backend backend, Boundary end)
    {
        (double Log, double Error) known = (0, end.Summary.LogNormaliserError);
        if (known.Error < 1e-4 || end.Mean.Length > LargestDimension)
        {
            return known;
        }

        var chain = new Normaliser(end.Energy!, end.Mean, CreateMatrix.DenseOfArray(end.Covariance).Cholesky().Factor);
        Tally tally = new PathAverages(backend, antithetic: false).Run(
            _ => chain,
            TimeGrid.Even(0, 1, 1),
            1,
            [
                [0],
            ],
            1 << 20,
            backend.Seed("normaliser")
        )[0];
        Reading mass = Reading.OfWeight(tally);

        // A Gaussian can miss a far well that annealing has found.
        return
            tally.EffectivePaths > tally.Paths / 50
            && mass.Noise < known.Error
            && Math.Abs(mass.Value) < 6 * known.Error
            ? (mass.Value, mass.Noise)
            : known;
    }

    public Expr[] Step(Expr[] state, Tick tick) =>
        [tick.Noise.Slice(1, mean.Length) * Expr.Select(Expr.Less(tick.Noise[0], Threshold), Widening, 1)];

    public Payoff Finish(Expr[] state, Tick end)
    {
        int d = mean.Length;
        double share = MathNet.Numerics.Distributions.Normal.CDF(0, 1, Threshold);
        Expr square = state[0].SquaredNorm(),
            narrow = Math.Log(1 - share) - (square / 2),
            wide = Math.Log(share) - (d * Math.Log(Widening)) - (square / (2 * Widening * Widening));
        Expr logProposal =
            Expr.Max(narrow, wide)
            + Expr.Log(1 + Expr.Exp(-Expr.Abs(narrow - wide)))
            - (d / 2.0 * Math.Log(2 * Math.PI))
            - root.Diagonal().Sum(Math.Log);
        Expr position = Enumerable
            .Range(0, d)
            .Aggregate(Expr.Vector(mean), (sum, i) => sum + (Expr.Vector(root.Column(i)) * state[0][i]));
        return new Payoff(-energy(position) - logProposal);
    }
}
