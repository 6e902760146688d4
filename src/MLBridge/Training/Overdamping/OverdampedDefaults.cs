using MLBridge.Models;

namespace MLBridge.Training.Overdamping;

/// <summary>Fills in the options of an overdamped problem from its size and the kinds of its ends, and refuses what cannot be.</summary>
internal static class OverdampedDefaults
{
    private const int MostTerms = 2000;

    public static TrainingOptions Fill(Setting setting)
    {
        TrainingOptions given = setting.Options;
        int d = setting.Units.Dimension;
        bool matching = setting.Final.Energy is null, energies = !matching && setting.Initial.Energy is not null;
        bool weighs = given.Density is not (DensityEstimator.Auto or DensityEstimator.Forward);
        MultiplierKind kind = given.Multiplier.Kind != MultiplierKind.Auto ? given.Multiplier.Kind
            : given.Multiplier.Module is null && (d <= 2 || weighs || given.Multiplier.Degree is not null) ? MultiplierKind.Polynomial : MultiplierKind.Neural;
        bool polynomial = kind == MultiplierKind.Polynomial;
        int degree = given.Multiplier.Degree ?? (!energies ? 6 : d == 1 ? FinestDegree(setting.Units.Variance) : d == 2 ? 10 : d == 3 ? 6 : d <= 6 ? 4 : 2);

        Refuse(setting.Problem.Final.Penalty is not null, "final.penalty", "only underdamped problems take a soft end, as overdamped motion can reach any end. Remove the penalty.");
        Refuse(weighs && !(energies && polynomial), "training.density", "Girsanov densities need two Boltzmann ends and a polynomial multiplier. Choose the density auto.");
        Refuse(matching && given.Gradient != GradientEstimator.Auto, "training.gradient", "a final end of samples has no value gradient to estimate. Choose the gradient auto.");
        Refuse(polynomial && given.Multiplier.Module is not null, "training.multiplier.kind", "the multiplier cannot be both a polynomial and your module. Choose the kind auto.");
        Refuse(!matching && polynomial && Polynomial.TermCount(d, degree) > MostTerms, "training.multiplier", $"this polynomial would have more than {MostTerms} terms. Lower the degree, or choose the kind neural.");

        int width = d == 1 && !matching ? 32 : Math.Clamp(RoundUp(2 * d), 64, 256);
        DensityEstimator density = given.Density != DensityEstimator.Auto ? given.Density : energies && polynomial ? DensityEstimator.Implied : DensityEstimator.Forward;

        // A well relaxes in the time 1/(σ² stiffness), which the steps that crowd at the ends must resolve.
        double stiffness = new[] { setting.Initial, setting.Final }.Max(end => end.Energy is null ? 0 : end.Summary.Stiffness.Max());
        bool fine = energies && d == 1;

        // Samples do not tell their stiffness, and in few dimensions a network resolves fine detail in them.
        int fewestSteps = (d <= 4 ? 32 : 16) * (matching && d <= 16 ? 2 : 1);

        // Matching gains from more rounds only as far as the samples can tell the networks more.
        int rows = new[] { setting.Problem.Initial, setting.Problem.Final }.Min(end => end.Points?.GetLength(0) ?? int.MaxValue);
        int iterations = matching ? Math.Clamp(rows / (20 * d), d <= 4 ? 40 : d <= 16 ? 20 : 10, 80) : 40;

        // In many dimensions two layers memorise samples before they find the shape in them. One wide layer finds it, given enough.
        int[] hidden = matching && d > 16 && rows >= 300 * d ? [Math.Min(RoundUp(16 * d), 512)] : [width, width];
        double rate = d <= 2 ? 5e-3 : matching ? 4e-3 : Math.Min(3e-3, 0.012 / Math.Sqrt(d));
        return given with
        {
            Tolerance = given.Tolerance ?? (fine ? 0.002 : 0.005),
            Refinements = given.Refinements ?? (given.Phases is not null ? 0 : fine ? 3 : d <= 4 ? 2 : 1),
            Steps = given.Steps ?? (int)Math.Clamp(5 * Math.Sqrt(setting.Units.Variance * stiffness), fewestSteps, 256),
            Paths = given.Paths ?? (fine ? 1024 : 4096),
            Batch = given.Batch ?? (fine ? 256 : 512),
            Gradient = matching || given.Gradient != GradientEstimator.Auto ? given.Gradient : density == DensityEstimator.Implied ? GradientEstimator.Weighted : GradientEstimator.Controlled,
            Density = density,
            Network = given.Network with { Hidden = given.Network.Hidden ?? hidden },
            Multiplier = matching ? given.Multiplier : given.Multiplier with { Kind = kind, Degree = polynomial ? degree : given.Multiplier.Degree },
            Phases = given.Phases ??
            [
                new Phase { Optimizer = OptimizerKind.Sgd, LearningRate = 0.02, Iterations = 2, Updates = 50 },
                new Phase { Optimizer = OptimizerKind.Adam, LearningRate = rate, Decay = 0.002, MultiplierStep = 1, Iterations = iterations, Updates = 200 },
            ],
        };
    }

    /// <summary>The remainder is smooth on the scale of the noise, so less noise leaves it finer detail.</summary>
    private static int FinestDegree(double variance) => (int)Math.Clamp(8 / variance, 32, 64);

    private static int RoundUp(int width) => (width + 31) / 32 * 32;

    private static void Refuse(bool wrong, string key, string message)
    {
        if (wrong)
        {
            throw new InputException(message, key);
        }
    }
}
