using MathNet.Numerics.Distributions;
using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solvers;

namespace MLBridge.Tests.Evaluation;

/// <summary>
/// Forces whose effect is known in closed form. A constant force carries a Gaussian of variance v to one of variance
/// v + 2μT/β, and is then the exact bridge. A harmonic trap keeps its own Maxwell–Boltzmann state.
/// </summary>
internal static class KnownBridges
{
    public const double InverseTemperature = 1.7;
    public const double Mobility = 0.6;
    public const double Horizon = 0.8;
    public const double Start = 0.3;
    public const double Shift = 1.1;
    public const double Variance = 0.45;
    public const double FinalVariance = Variance + (2 * Mobility * Horizon / InverseTemperature);
    public const double Push = -Shift / (Mobility * Horizon);
    public const double Cost = InverseTemperature * Mobility / 4 * Push * Push * Horizon;

    private const double Centre = 0.9;
    private const double Unit = 1.3;

    /// <summary>A finished training with the measure and about the tolerance that the problem would get.</summary>
    public static TrainingRecord Finished(Candidate candidate)
    {
        (TerminalMeasure measure, double tolerance) = candidate switch
        {
            { FinalProfile: not null, Problem.Dynamics: Underdamped } => (TerminalMeasure.CellL1, 0.03),
            { FinalProfile: not null, InitialProfile: not null } => (TerminalMeasure.DensityL1, 0.003),
            _ => (TerminalMeasure.KolmogorovSmirnov, 0.005),
        };
        return new TrainingRecord(measure, tolerance, [], Finished: true, StoppedEarly: false);
    }

    public static Evidence Examine(Candidate candidate, ulong seed = 0)
    {
        TrainingRecord training = Finished(candidate);
        return new Examiner(candidate, training.Tolerance, seed).Examine(training.Measure, ownError: 0, Cost);
    }

    public static Assessment Assess(Candidate candidate, ulong seed = 0) =>
        Judge.Assess(candidate, Finished(candidate), () => Examine(candidate, seed));

    public static Report ReportOn(Candidate candidate, int? paths = null, ulong seed = 0) =>
        new(candidate, Finished(candidate), Assess(candidate, seed), paths, seed);

    public static Candidate Shifted(int dimension, double strength, double length = 1) =>
        Gaussian(
            new Overdamped(InverseTemperature, Mobility * length * length),
            dimension,
            length,
            (Start + Shift, FinalVariance),
            q => (strength * Push / length) + (0 * q)
        );

    /// <summary>
    /// A problem between Gaussians whose moments are in units of a length, under a force in the user's units.
    /// </summary>
    public static Candidate Gaussian(
        Dynamics dynamics,
        int dimension,
        double length,
        (double Mean, double Variance) final,
        Func<Expr, Expr> force
    )
    {
        var units = new Units(dynamics, Horizon, [.. Enumerable.Repeat(Centre * length, dimension)], Unit * length);
        End Boltzmann(double mean, double variance) =>
            End.Boltzmann(
                "sum((q - m)^2) * k",
                new Dictionary<string, double>
                {
                    ["m"] = mean * length,
                    ["k"] = 1 / (2 * InverseTemperature * variance * length * length),
                }
            );

        return new Candidate(
            new BridgeProblem(
                dynamics,
                Horizon,
                Boltzmann(Start, Variance),
                Boltzmann(final.Mean, final.Variance),
                dimension
            ),
            units,
            new Backend(new ComputeOptions { Threads = 1 }),
            (_, q) => (force(units.UserPosition(q)) / units.Force).Spread(dimension),
            GaussianView(dimension, Start, Variance),
            GaussianView(dimension, final.Mean, final.Variance),
            Steps: 8,
            Weights: 1
        );
    }

    /// <summary>Overdamped motion between two tables of rows under a force, which by default is none.</summary>
    public static Candidate BetweenRows(
        double[,] initial,
        double[,] final,
        double mobility,
        ForceField? force = null
    ) => Between(End.Samples(initial), End.Samples(final), new Overdamped(InverseTemperature, mobility), force);

    /// <summary>The same for any dynamics, and for rows that may have weights.</summary>
    public static Candidate Between(
        End initial,
        End final,
        Dynamics dynamics,
        ForceField? force = null,
        int threads = 1
    )
    {
        int dimension = initial.Points!.GetLength(1);
        var problem = new BridgeProblem(dynamics, Horizon, initial, final, dimension);
        var backend = new Backend(new ComputeOptions { Threads = threads });
        var units = new Units(dynamics, Horizon, [.. Enumerable.Repeat(Centre, dimension)], Unit);
        EndView View(End end, string key) =>
            EndView.Of(
                new Marginal(
                    backend,
                    units,
                    end,
                    EndSamplers.For(backend, dynamics, end, dimension, key, new Holdout(0.1))
                )
            );

        ForceField standard = (time, q) =>
            ((force?.Invoke(Horizon * time, units.UserPosition(q)) ?? (0 * q)) / units.Force).Spread(dimension);
        return new Candidate(
            problem,
            units,
            backend,
            standard,
            View(problem.Initial, "initial"),
            View(problem.Final, "final"),
            Steps: 8,
            Weights: 1
        );
    }

    /// <summary>A table whose rows come from a function of a random generator.</summary>
    public static double[,] Rows(int count, int seed, Func<Random, double[]> row)
    {
        var random = new MathNet.Numerics.Random.MersenneTwister(seed);
        double[][] rows = [.. Enumerable.Range(0, count).Select(_ => row(random))];
        return MathNet.Numerics.LinearAlgebra.CreateMatrix.DenseOfRowArrays(rows).ToArray();
    }

    private static EndView GaussianView(int dimension, double mean, double variance)
    {
        TorchSharp.torch.Tensor Draw(int count, ulong seed)
        {
            var normal = new Normal((mean - Centre) / Unit, Math.Sqrt(variance) / Unit, new Random((int)(seed >> 34)));
            return normal.Samples().Take(count * dimension).ToArray().ToTensor(count, dimension);
        }

        double logNormaliser = dimension / 2.0 * Math.Log(2 * Math.PI * variance / (Unit * Unit));
        return new EndView(Draw, () => null)
        {
            Energy = z => ((Centre - mean + (Unit * z)).SquaredNorm() / (2 * variance)) + logNormaliser,
        };
    }
}
