using MathNet.Numerics.Distributions;
using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>Learns a region that holds more of one sample than of another, and marks the points within it.</summary>
/// <param name="reached">The sample that the region should hold more of.</param>
/// <param name="wanted">The other sample.</param>
/// <param name="points">The rows to mark, which take no part in the learning.</param>
internal delegate Tensor Classifier(Tensor reached, Tensor wanted, Tensor points);

/// <summary>
/// A two-sample test that learns where the samples differ. Both come in folds. For each fold but the first, a region
/// is learnt from the folds before it, and the fold's own rows are counted in it. If the samples have one distribution,
/// the counts then differ only as those of a fixed region would, however badly a classifier overfits. Learning from the
/// later folds too would tie the counts together, and could double their variance.
/// </summary>
internal static class ClassifierTest
{
    /// <summary>A further fold would lower the noise by 6%, for twice the work.</summary>
    public const int Folds = 3;

    /// <summary>The share of the rows that is counted.</summary>
    public const double CountedShare = (Folds - 1.0) / Folds;

    /// <summary>Values are cut off at this many interquartile ranges, so that a far row sets no scale.</summary>
    private const double Reach = 10;

    /// <summary>
    /// For each classifier, the shares of both samples in its regions. Their difference is at most the total variation
    /// distance, apart from noise. A classifier that did worse than chance has found no difference.
    /// </summary>
    /// <param name="backend">Shares out the products of matrices.</param>
    /// <param name="reached">Independent folds, in the units of <see cref="ColumnScales"/>.</param>
    /// <param name="wanted">The same, for the other sample.</param>
    public static Shares[] Between(Backend backend, Tensor[] reached, Tensor[] wanted)
    {
        using var scope = NewDisposeScope();
        static Tensor[] CutOff(Tensor[] folds) => Array.ConvertAll(folds, fold => fold.clamp(-Reach, Reach));
        reached = CutOff(reached);
        wanted = CutOff(wanted);
        Classifier[] classifiers = [new BoostedPlanes(backend).Mark, GaussianContrast.Mark, EmptySpace.Mark];
        return Array.ConvertAll(classifiers, classifier => Count(classifier, reached, wanted));
    }

    /// <summary>
    /// The <see cref="Shares.Surprise"/> that the best of several classifiers passes by chance. Twice the surprise is
    /// about the square of a standard normal number, and only one sign of it counts.
    /// </summary>
    public static double Level(int classifiers, double risk) =>
        Math.Pow(Normal.InvCDF(0, 1, risk / classifiers), 2) / 2;

    private static Shares Count(Classifier classifier, Tensor[] reached, Tensor[] wanted)
    {
        double reachedShare = 0;
        double wantedShare = 0;
        for (int fold = 1; fold < Folds; fold++)
        {
            using var scope = NewDisposeScope();
            Cancellation.Check();
            Tensor marks = classifier(cat(reached[..fold]), cat(wanted[..fold]), cat([reached[fold], wanted[fold]]));
            Tensor[] bySample = marks.to(float64).split([reached[fold].shape[0], wanted[fold].shape[0]]);
            reachedShare += bySample[0].mean().ToNumber() / (Folds - 1);
            wantedShare += bySample[1].mean().ToNumber() / (Folds - 1);
        }

        return new Shares(Math.Max(reachedShare, wantedShare), wantedShare);
    }
}
