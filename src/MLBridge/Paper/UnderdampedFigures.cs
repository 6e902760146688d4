using MathNet.Numerics;
using MathNet.Numerics.Distributions;
using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Problems;
using MLBridge.References;

namespace MLBridge.Paper;

/// <summary>Figures 3 and 5, which have inertia, with m = τ = 1.</summary>
internal static class UnderdampedFigures
{
    /// <summary>
    /// Figure 3: the joint density from one well to two at β = 25 and T = 5, by Girsanov's formula under a protocol that is
    /// trained here. Its marginals stand beside those of forward paths.
    /// </summary>
    public static PaperFigure Density(bool quick, ComputeOptions compute)
    {
        var figure = new PaperFigure(
            "t",
            "q",
            "p",
            "girsanov",
            "girsanov_error",
            "q_marginal",
            "q_forward",
            "p_marginal",
            "p_forward"
        );
        var problem = new BridgeProblem(
            new Underdamped(25, 1, 1),
            5,
            End.Boltzmann(Settings.OneWell),
            End.Boltzmann(Settings.TwoWells)
        );
        using Bridge bridge = Bridge.Train(problem, quick ? new TrainingOptions { Refinements = 0 } : null, compute);
        UniformGrid q = new(-1.8, 2.2, quick ? 35 : 51),
            p = new(-1.3, 0.9, quick ? 21 : 51);
        double[,] states = Settings.States(q.Positions(), p.Positions());
        double[] times = Settings.Panels(problem.Horizon);
        double[][,] forward = bridge.Trajectories(quick ? 50_000 : 400_000, times, compute.Seed);
        (double Position, double Momentum) worst = default;
        foreach ((double time, double[,] cloud) in times.Zip(forward))
        {
            IReadOnlyList<Estimate> found = bridge.Densities(
                Settings.Always(time, states),
                states,
                new EstimatorOptions { Paths = quick ? 64 : 10_000, Step = 0.025 }
            );
            double[] overMomenta =
            [
                .. found.Chunk(p.Count).Select(row => p.Spacing * row.Sum(density => density.Value)),
            ];
            double[] overPositions =
            [
                .. Enumerable
                    .Range(0, p.Count)
                    .Select(j => q.Spacing * Enumerable.Range(0, q.Count).Sum(i => found[(i * p.Count) + j].Value)),
            ];
            double[] positions = AtNodes(cloud.Column(0), q),
                momenta = AtNodes(cloud.Column(1), p);
            figure.Add(
                time,
                states.Column(0),
                states.Column(1),
                found.Select(density => density.Value),
                found.Select(density => density.StandardError),
                found.Select((_, k) => overMomenta[k / p.Count]),
                found.Select((_, k) => positions[k / p.Count]),
                found.Select((_, k) => overPositions[k % p.Count]),
                found.Select((_, k) => momenta[k % p.Count])
            );
            worst = (
                Math.Max(worst.Position, q.Spacing * Distance.Manhattan(overMomenta, positions)),
                Math.Max(worst.Momentum, p.Spacing * Distance.Manhattan(overPositions, momenta))
            );
        }

        figure.Measures.AddRange([
            ("largest_q_marginal_l1", worst.Position),
            ("largest_p_marginal_l1", worst.Momentum),
        ]);
        return figure;
    }

    /// <summary>
    /// Figure 5: at t = 0, the exact force of a Gaussian expansion against the stationarity condition
    /// ∇U = (2m/(βτ)) E[∇_p V | q], with ∇_p V by the degenerate Bismut–Elworthy–Li formula.
    /// </summary>
    public static PaperFigure Stationarity(bool quick, ComputeOptions compute)
    {
        var figure = new PaperFigure("t", "q", "bel", "bel_error", "reference");
        var dynamics = new Underdamped(1, 1, 1);
        var exact = new UnderdampedGaussianBridge(dynamics, 1, (0, 1), (0, 1.7));
        Units units = Settings.Unscaled(dynamics, 1);
        (double qq, double qp, double pp) = exact.At(1).ValueCurvature;
        var estimation = new ValueEstimation(
            new Backend(compute),
            units,
            new Drive(
                (time, position) => Expr.PerStep(time.Numbers!.Values.Select(t => exact.At(t).Stiffness)) * position
            ),
            Objective.Divergence(units, x => (qq / 2 * x[0] * x[0]) + (qp * x[0] * x[1]) + (pp / 2 * x[1] * x[1]))
        );

        double[] positions = Settings.Spaced(-5, 5, 25),
            momenta = Settings.Spaced(-5, 5, 20),
            maxwell = Array.ConvertAll(momenta, p => Normal.PDF(0, 1, p));
        double[] weights = Array.ConvertAll(maxwell, weight => weight / maxwell.Sum() / (2 * dynamics.CostRate));
        double[,] states = Settings.States(positions, momenta);
        Estimate[][] found =
        [
            .. estimation
                .At(
                    Settings.Always(0, states),
                    states,
                    new EstimatorOptions { Paths = quick ? 1000 : 10_000, Step = 0.01 }
                )
                .Select(value => value.Gradient[1])
                .Chunk(momenta.Length),
        ];
        figure.Add(
            0,
            positions,
            found.Select(row => row.Zip(weights, (slope, weight) => weight * slope.Value).Sum()),
            found.Select(row =>
                Math.Sqrt(row.Zip(weights, (slope, weight) => Math.Pow(weight * slope.StandardError, 2)).Sum())
            ),
            positions.Select(exact.At(0).PotentialGradient)
        );
        figure.Measures.Add(("relative_error", figure.RelativeError("bel", "reference")));
        return figure;
    }

    /// <summary>A histogram's density at a grid's nodes, from bins a third of its spacing wide, which blur it little.</summary>
    private static double[] AtNodes(double[] values, UniformGrid grid) =>
        [.. Histogram.Density(values, grid with { Count = (3 * grid.Count) - 2 }).Where((_, i) => i % 3 == 0)];
}
