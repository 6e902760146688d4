using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>The check that learns where to look, by the <see cref="ClassifierTest"/>.</summary>
internal sealed partial class SampleChecks
{
    /// <summary>
    /// A classifier's region adds up the misses of all directions, of which the tolerance bounds only the largest.
    /// </summary>
    private const double ClassifierTolerances = 5;

    /// <summary>With these rows a classifier's noise is below what it allows, and more would only cost time.</summary>
    private const int MostClassifiedRows = 15_000;

    /// <summary>Rows times columns, which bounds the classifiers' work in many dimensions.</summary>
    private const int MostClassifiedValues = 1 << 19;

    /// <summary>Enough to show the paths' own shape, however few the rows or many the columns.</summary>
    private const int FewestClassifiedPaths = 3000;

    /// <summary>These many paths for each row add an eighth to the rows' own noise.</summary>
    private const int ClassifiedPathsPerRow = 4;

    /// <summary>
    /// What the best of the classifiers finds. Each fold has paths of its own, from starts of its own. Training drew
    /// the paths toward the rows, so what is learnt from the noise of one fold does worse than chance on the next.
    /// </summary>
    /// <param name="mostWalked">A limit on the paths.</param>
    public Finding ByClassifiers(int mostWalked = int.MaxValue)
    {
        using var scope = NewDisposeScope();
        int most = Math.Clamp(
            MostClassifiedValues / candidate.Units.StateWidth,
            FewestClassifiedPaths,
            MostClassifiedRows
        );
        int rows = Math.Min(most, finalRows?.Count ?? most);
        int paths = Math.Clamp(ClassifiedPathsPerRow * rows, FewestClassifiedPaths, 2 * most);
        paths = Math.Min(paths, mostWalked);
        var origins = RowFolds.Of(candidate.Initial, paths, Seed("classified starts"));
        var goals = RowFolds.Of(candidate.Final, rows, Seed("classified goals"));

        Tensor Starts(Tensor fold) => DataSampler.Cycle(fold, paths / ClassifierTest.Folds, Seed("classified order"));
        Tensor starts = candidate.Backend.Place(cat(Array.ConvertAll(origins.Folds, Starts)));
        Tensor ends = candidate.Wrapped(simulation.Run(starts, Seed("classified paths")).States);
        double allowed = ClassifierTolerances * tolerance;
        if (!double.IsFinite(ends.sum().ToNumber()))
        {
            return new Finding(Check.Classifiers, double.PositiveInfinity, allowed, Noise: 0, WidestNoise: 0);
        }

        Tensor wanted = candidate.WithThermalMomenta(candidate.Wrapped(cat(goals.Folds)), Seed("classified momenta"));
        var scales = new ColumnScales(wanted);
        Tensor[] Folds(Tensor states, string use) => scales.Apply(states, Seed(use)).tensor_split(ClassifierTest.Folds);
        Shares[] found = ClassifierTest.Between(
            candidate.Backend,
            Folds(ends, "reached folds"),
            Folds(wanted, "wanted folds")
        );

        // Paths from one start are alike as far as they remember it.
        double memory = Memory(starts, ends);
        double independentPaths = 1 / ((memory / origins.IndependentCount) + ((1 - memory) / paths));
        const double Counted = ClassifierTest.CountedShare;
        var counts = new Counts(Counted * independentPaths, Counted * rows, Counted * goals.IndependentCount);
        double level = ClassifierTest.Level(found.Length, SideRisk);
        return found
            .Select(shares => ByShares(Check.Classifiers, shares, allowed, counts, level))
            .MaxBy(finding => finding.Severity)!;
    }
}
