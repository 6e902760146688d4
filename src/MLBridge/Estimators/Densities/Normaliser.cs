using MathNet.Numerics.LinearAlgebra;
using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Sampling;

namespace MLBridge.Estimators;

/// <summary>
/// The mass of an end's density, by importance sampling from the Gaussian with its moments, mixed with a little of a
/// much wider one. For an end with one well this is far more precise than the annealing that normalised it, whose error
/// would otherwise limit every density. As a chain, it draws a position in a single step.
/// </summary>
internal sealed class Normaliser(Func<Expr, Expr> energy, double[] mean, Matrix<double> root) : IChain
{
    /// <summary>How much wider the second Gaussian is. It bounds the weights where the end has heavier tails.</summary>
    private const double Widening = 3;

    /// <summary>The wider one is taken when a normal number falls below this, which one draw in 44 does.</summary>
    private const double Threshold = -2;

    /// <summary>A draw costs the square of the dimension, and beyond this a million of them take too long.</summary>
    private const int LargestDimension = 128;

    /// <summary>These leave an error near a thousandth of the weights' spread.</summary>
    private const int Draws = 1 << 20;

    /// <summary>A normaliser that is known this well limits no density.</summary>
    private const double SmallError = 1e-4;

    /// <summary>
    /// A Gaussian can miss a far well that annealing has found. So its result is taken only if this share of the draws
    /// counts, and it lies within this many of the annealing's standard errors.
    /// </summary>
    private const double LeastEffectiveShare = 0.02;
    private const double LargestDisagreement = 6;

    public int NoiseWidth => mean.Length + 1;

    public bool Backward => false;

    public Expr[] Initial => [Expr.Filled(mean.Length, 0)];

    /// <summary>The logarithm of the mass, which is 0 for a perfectly normalised end, and its standard error.</summary>
    public static (double Log, double Error) Of(Backend backend, Marginal end)
    {
        (double Log, double Error) known = (0, end.Summary.LogNormaliserError);
        if (known.Error < SmallError || end.IsPeriodic || end.Mean.Length > LargestDimension)
        {
            return known;
        }

        var chain = new Normaliser(end.Energy!, end.Mean, CreateMatrix.DenseOfArray(end.Covariance).Cholesky().Factor);
        double[] unusedPoint = [0];
        var averages = new PathAverages(backend, antithetic: false);
        ulong seed = backend.Seed("normaliser");
        Tally tally = averages.Run(_ => chain, TimeGrid.Even(0, 1, 1), levels: 1, [unusedPoint], Draws, seed)[0];
        Reading mass = Reading.OfWeight(tally);
        bool isWellSampled = tally.EffectivePaths > LeastEffectiveShare * tally.Paths;
        bool agrees = Math.Abs(mass.Value) < LargestDisagreement * known.Error;
        return isWellSampled && agrees && mass.Noise < known.Error ? (mass.Value, mass.Noise) : known;
    }

    public Expr[] Step(Expr[] state, Tick tick) =>
        [tick.Noise.Slice(1, mean.Length) * Expr.Select(Expr.Less(tick.Noise[0], Threshold), Widening, 1)];

    public Payoff Finish(Expr[] state, Tick end)
    {
        Expr whitened = state[0];
        Expr position = Expr.Vector(mean);
        for (int i = 0; i < mean.Length; i++)
        {
            position += Expr.Vector(root.Column(i)) * whitened[i];
        }

        return new Payoff(-energy(position) - LogProposal(whitened));
    }

    private Expr LogProposal(Expr whitened)
    {
        int dimension = mean.Length;
        double wideShare = MathNet.Numerics.Distributions.Normal.CDF(0, 1, Threshold);
        Expr square = whitened.SquaredNorm();
        Expr narrow = Math.Log(1 - wideShare) - (square / 2);
        Expr wide = Math.Log(wideShare) - (dimension * Math.Log(Widening)) - (square / (2 * Widening * Widening));
        Expr logSum = Expr.Max(narrow, wide) + Expr.Log(1 + Expr.Exp(-Expr.Abs(narrow - wide)));
        return logSum - (dimension / 2.0 * Math.Log(2 * Math.PI)) - root.Diagonal().Sum(Math.Log);
    }
}
