using MLBridge.Compute;
using MLBridge.Platform;
using static MLBridge.Estimators.RankedViews;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// A <see cref="Classifier"/> whose log odds are a sum of smooth functions, each on the plane of two
/// <see cref="RankedViews"/>, fitted by boosting. A plane needs few rows to show a curved ridge or a ring, however many
/// other columns there are.
/// </summary>
internal sealed class BoostedPlanes(Backend backend)
{
    /// <summary>All planes of up to five dimensions. Beyond that, these are the most promising.</summary>
    private const int MostPlanes = 66;

    /// <summary>Each sweep takes most of what is left to gain, so later ones would add little.</summary>
    private const int Sweeps = 4;

    /// <summary>
    /// The share of a Newton step that is taken. The rest is left to planes that may explain it better.
    /// </summary>
    private const double LearningRate = 0.6;

    /// <summary>Added to each neighbourhood's curvature, as about six rows of each sample would be.</summary>
    private const double Ridge = 3;

    /// <summary>The standard errors that a step must gain. Among all planes, chance lets a few pass.</summary>
    private const double LeastGain = 2;

    /// <summary>The widths of the smoothing in bins, from a thin ridge to a fifth of the plane.</summary>
    private static readonly double[] Widths = [0.8, 1.6, 3.2, 6.4];

    /// <inheritdoc cref="Classifier"/>
    public Tensor Mark(Tensor reached, Tensor wanted, Tensor points)
    {
        long reachedCount = reached.shape[0];
        long wantedCount = wanted.shape[0];
        long fitted = reachedCount + wantedCount;
        Tensor bins = RankedViews.Of(backend, reached, wanted, points);
        Tensor[] bySample = bins.split([reachedCount, wantedCount, points.shape[0]], dim: 1);
        Tensor[] planes = Array.ConvertAll(MostDifferentPairs(bySample[0], bySample[1], MostPlanes), pair =>
            (Bins * bins[pair.First]) + bins[pair.Second]
        );

        var loss = new LogisticLoss(reachedCount, wantedCount);
        Tensor logOdds = zeros(bins.shape[1], float64);
        for (int sweep = 0; sweep < Sweeps; sweep++)
        {
            using var scope = NewDisposeScope();
            Cancellation.Check();
            Tensor derivatives = loss.Derivatives(logOdds);
            Step Try(Tensor cells) => loss.BestStep(cells.narrow(0, 0, fitted), derivatives);
            Tensor[] promising =
            [
                .. planes
                    .Select(cells => (Cells: cells, Try(cells).Gain))
                    .Where(plane => plane.Gain > LeastGain)
                    .OrderByDescending(plane => plane.Gain)
                    .Select(plane => plane.Cells),
            ];
            if (promising.Length == 0)
            {
                break;
            }

            foreach (Tensor cells in promising)
            {
                if (Try(cells) is { Gain: > LeastGain } step)
                {
                    logOdds.add_(step.ByCell.index_select(0, cells), LearningRate);
                    derivatives = loss.Derivatives(logOdds);
                }
            }
        }

        return logOdds.narrow(0, fitted, points.shape[0]) > 0;
    }

    /// <summary>
    /// A change of the log odds in each cell of a plane, and the standard errors by which it beats none.
    /// </summary>
    private sealed record Step(Tensor ByCell, double Gain);

    /// <summary>
    /// The loss of telling the rows reached from the rows wanted, in which both samples weigh the same.
    /// </summary>
    private sealed class LogisticLoss
    {
        private readonly Tensor labels;
        private readonly Tensor weights;

        /// <summary>[width, 1, bin, bin]: Gaussians that are 1 at their centres.</summary>
        private readonly Tensor kernels;

        public LogisticLoss(long reachedCount, long wantedCount)
        {
            labels = cat([ones(reachedCount, float64), zeros(wantedCount, float64)]);
            weights = 1 + (labels * (((double)wantedCount / reachedCount) - 1));
            Tensor places = arange(Bins, float64);
            Tensor distances = (places.unsqueeze(1) - places) / Widths.ToTensor(Widths.Length, 1, 1, 1);
            kernels = (distances.square() / -2).exp();
        }

        /// <summary>For each fitted row: minus the slope of its loss, the curvature, and the slope's square.</summary>
        public Tensor Derivatives(Tensor logOdds)
        {
            using var scope = NewDisposeScope();
            Tensor chances = logOdds.narrow(0, 0, labels.shape[0]).sigmoid();
            Tensor slopes = weights * (labels - chances);
            return stack([slopes, weights * chances * (1 - chances), slopes.square()]).MoveToOuterDisposeScope();
        }

        /// <summary>The smoothed Newton step on a plane, at the width that gains most.</summary>
        public Step BestStep(Tensor cells, Tensor derivatives)
        {
            using var scope = NewDisposeScope();
            Tensor Sum(int row) => bincount(cells, derivatives[row], Bins * Bins).view(Bins, Bins);
            (Tensor slopes, Tensor curvatures, Tensor squares) = (Sum(0), Sum(1), Sum(2));
            Tensor smoothed = kernels.matmul(stack([slopes, curvatures])).matmul(kernels);
            Tensor stiffness = smoothed.select(1, 1) + Ridge;
            Tensor steps = smoothed.select(1, 0) / stiffness;

            // A row gains nothing from its own part in the step, so noise gains nothing on average.
            double[] descents = ((steps * slopes) - (squares / stiffness)).sum([1, 2]).ToDoubles();
            double[] variances = (steps.square() * curvatures).sum([1, 2]).ToDoubles();
            double Gain(int width) => descents[width] > 0 ? descents[width] / Math.Sqrt(variances[width]) : 0;
            int best = Enumerable.Range(0, Widths.Length).MaxBy(Gain);
            Tensor byCell = steps[best].view(-1) * (descents[best] / variances[best]);
            return new Step(byCell.MoveToOuterDisposeScope(), Gain(best));
        }
    }
}
