using MLBridge.Estimators;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Compares forms of the final end by the likelihood of its rows, which is less noisy than a dual value.
/// </summary>
/// <param name="setting">The problem.</param>
/// <param name="ends">Its final rows, in float64 and in a random order.</param>
/// <param name="seed">Keys the fits.</param>
internal sealed class RowLikelihoods(Setting setting, Tensor ends, ulong seed)
{
    /// <summary>A radial part has no closed form, so it must be needed beyond doubt.</summary>
    private const double ErrorsAgainstGaussian = 2;

    private const int Folds = 3;

    /// <summary>Whether the rows are likelier under a mixture of one trial's shape than under another's.</summary>
    public bool Favour(MixtureTrial trial, MixtureTrial rival) =>
        MixtureTrial.Mean(LogDensities(trial) - LogDensities(rival)).Value > 0;

    /// <summary>
    /// Whether the final rows look the same in all directions, and are likelier so than as a Gaussian or as a trial.
    /// </summary>
    public bool IsElliptical(MixtureTrial rival)
    {
        Tensor scrambled = EllipticalDensity.Scrambled(ends, seed);
        if (
            KolmogorovSmirnov.BeyondNoise(setting.Backend, scrambled, ends, setting.Final.NonGaussianDirections).Value
            > 0
        )
        {
            return false;
        }

        Tensor elliptical = CrossValidated((fitted, rows) => EllipticalDensity.LogDensity(fitted, rows, seed));
        bool IsBeaten(Tensor logDensities, double errors)
        {
            (double gain, double variance) = MixtureTrial.Mean(elliptical - logDensities);
            return gain > errors * Math.Sqrt(variance);
        }

        Tensor OfGaussian(Tensor fitted, Tensor rows) =>
            ProductMixture
                .Fit(Separation.None(setting.Units.Dimension), ShrunkCovariance.Impose(fitted), components: 1, seed)
                .LogDensity(rows);
        return IsBeaten(CrossValidated(OfGaussian), ErrorsAgainstGaussian) && IsBeaten(LogDensities(rival), errors: 0);
    }

    /// <summary>Those of the final rows, under a mixture of Gaussians in a trial's shape.</summary>
    private Tensor LogDensities(MixtureTrial trial) =>
        CrossValidated(
            (fitted, rows) =>
                ProductMixture.Fit(trial.Separation, fitted, trial.Shape.Components, seed).LogDensity(rows)
        );

    /// <summary>
    /// A log density at each final row, from a fit to other rows. The held-out ones alone are too few.
    /// </summary>
    private Tensor CrossValidated(Func<Tensor, Tensor, Tensor> fitAndApply)
    {
        using var scope = NewDisposeScope();
        Tensor[] folds = ends.tensor_split(Folds);
        Tensor Of(Tensor fold, int number) => fitAndApply(cat([.. folds[..number], .. folds[(number + 1)..]]), fold);
        return cat([.. folds.Select(Of)]).MoveToOuterDisposeScope();
    }
}
