using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// The figures by which generative models are compared: the Wasserstein distances of the paths' ends from the held-out
/// rows, and the share of those ends that are copies of training rows.
/// </summary>
internal sealed class HeldOutFigures
{
    /// <summary>
    /// An end is a copy if it lies nearer to a training row than all but this share of the held-out rows do.
    /// </summary>
    private const double ChanceOfCopy = 0.01;

    /// <summary>Copies are worth a note from this share on, if chance cannot explain them.</summary>
    private const double ManyCopies = 0.05;
    private const double ClearErrors = 3;

    /// <summary>A network cannot learn more rows by heart, and the search takes time for each.</summary>
    private const int MostFittedRows = 1 << 16;
    private const int RowsAtOnce = 64;

    /// <summary>The paths take the steps of the verdict, with two forces in each.</summary>
    private const int ForcesPerStep = 4;

    private HeldOutFigures(Candidate candidate, EndSamples final, ulong seed)
    {
        using var scope = NewDisposeScope();
        int paths = candidate.Affordable(Wasserstein.MostRows, ForcesPerStep * candidate.Steps);
        Tensor? unseen = candidate.Initial.Samples()?.HeldOut;
        Tensor starts = unseen is null ? candidate.Initial.Draw(paths, seed) : First(unseen, paths);
        var simulation = new Simulation(candidate.Backend, candidate.Units, candidate.Force, 2 * candidate.Steps)
        {
            Transition = candidate.Transition,
        };
        Tensor Placed(Tensor states) =>
            candidate.Units.Torus?.Embedded(states.ToRows()).ToTensor()
            ?? states.narrow(1, 0, candidate.Units.Dimension).to(float64, CPU);
        Tensor reached = Placed(simulation.Run(starts, Seeds.Derive(seed, "paths")).States);
        Tensor heldOut = Placed(First(final.HeldOut, Wasserstein.MostRows));
        Tensor fitted = Placed(First(final.Fitted, MostFittedRows));
        if (!double.IsFinite(reached.sum().ToNumber()))
        {
            return;
        }

        long rows = new[] { reached, heldOut, fitted }.Min(each => each.shape[0]);
        double Distance(Tensor from, int power) =>
            candidate.Units.Length * Wasserstein.Between(First(from, rows), First(heldOut, rows), power);
        Measure Of(int power, string name) =>
            new($"wasserstein_{power}", $"{name} to the held-out rows", Distance(reached, power))
            {
                Noise = Distance(fitted, power),
            };
        Measure copies = Copies(reached, heldOut, fitted);
        Measures = [Of(1, "W1"), Of(2, "W2"), new Measure("wasserstein_rows", "rows behind W1 and W2", rows), copies];
        if (copies.Value > Math.Max(ManyCopies, copies.Noise!.Value + (ClearErrors * copies.Error!.Value)))
        {
            Note =
                FormattableString.Invariant($"{copies.Value:P0} of the paths end on copies of training rows. ")
                + "Train for fewer iterations, or give more rows.";
        }
    }

    public Measure[] Measures { get; } = [];

    /// <summary>A word on copies, if there are many.</summary>
    public string? Note { get; }

    /// <summary>Null unless the final end is known by samples.</summary>
    public static HeldOutFigures? Of(Candidate candidate, ulong seed) =>
        candidate.Final.Samples() is { } final ? new HeldOutFigures(candidate, final, seed) : null;

    /// <summary>
    /// The share of the reached rows that are copies, with the share that fresh rows would give as its noise.
    /// </summary>
    public static Measure Copies(Tensor reached, Tensor heldOut, Tensor fitted)
    {
        Tensor centre = fitted.mean([0]);
        Tensor known = fitted - centre;
        double[] Nearest(Tensor block)
        {
            using var scope = NewDisposeScope();
            return cdist(block - centre, known).amin([1]).ToDoubles();
        }

        double[] ofHeldOut = [.. heldOut.split(RowsAtOnce).SelectMany(Nearest).Order()];
        double[] ofReached = [.. reached.split(RowsAtOnce).SelectMany(Nearest)];
        int rank = (int)(ChanceOfCopy * ofHeldOut.Length);
        double chance = (rank + 1.0) / (ofHeldOut.Length + 1);
        double share = ofReached.Average(distance => distance < ofHeldOut[rank] ? 1.0 : 0);
        double variance = (share * (1 - share) / ofReached.Length) + (chance * (1 - chance) / ofHeldOut.Length);
        return new Measure("copies", "share of copies of training rows", share)
        {
            Error = Math.Sqrt(variance),
            Noise = chance,
        };
    }

    private static Tensor First(Tensor rows, long most) => rows.narrow(0, 0, Math.Min(rows.shape[0], most));
}
