using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Problems;
using MLBridge.References;

namespace MLBridge.Paper;

/// <summary>Figures 2, 4 and 6: the overdamped bridge from one well to two, with β = μ = 1 and T = 0.2.</summary>
internal sealed class OverdampedFigures(bool quick, ComputeOptions compute)
{
    private const double Horizon = 0.2,
        Step = 0.005;

    private static readonly Overdamped Dynamics = new(1, 1);

    private readonly double[] positions = Settings.Spaced(-3, 3, quick ? 100 : 500),
        nodes = Settings.Spaced(-6, 6, 1201);
    private readonly EstimatorOptions options = Settings.Plain(quick ? 2000 : 10_000, Step);

    private GridBridge Exact =>
        field ??= new GridBridge(
            Dynamics,
            Horizon,
            at => [.. at.Select(q => -Math.Pow(q - 1, 4) / 4)],
            at => [.. at.Select(q => -Math.Pow((q * q) - 1, 2) / 4)],
            -8,
            8
        );

    /// <summary>The exact force, at every time that a path passes.</summary>
    private Protocol ExactProtocol =>
        field ??= Tabulate(Settings.Spaced(0, Horizon, 1 + TimeGrid.StepsOf(Horizon, Step)));

    /// <summary>Figure 2: the density under the exact protocol, by Girsanov's formula over free paths and over steered ones.</summary>
    public PaperFigure Density()
    {
        var figure = new PaperFigure("t", "q", "girsanov", "girsanov_error", "steered", "steered_error", "reference");
        var system = new DrivenSystem(Dynamics, Horizon, ExactProtocol)
        {
            Initial = End.Boltzmann(Settings.OneWell),
            Compute = compute,
        };
        double[,] states = Settings.States(positions);
        foreach (double time in Settings.Panels(Horizon))
        {
            IEnumerable<double>[] Columns(Proposal proposal)
            {
                IReadOnlyList<Estimate> found = system.Densities(
                    Settings.Always(time, states),
                    states,
                    options with
                    {
                        Proposal = proposal,
                    }
                );
                return [found.Select(density => density.Value), found.Select(density => density.StandardError)];
            }

            figure.Add(
                time,
                positions,
                [.. Columns(Proposal.Free), .. Columns(Proposal.Steered), positions.Select(q => Exact.Density(time, q))]
            );
        }

        figure.Measures.AddRange([
            ("free_final_l1", figure.Distance("girsanov", "reference", Horizon)),
            ("steered_final_l1", figure.Distance("steered", "reference", Horizon)),
        ]);
        return figure;
    }

    /// <summary>Figure 4: the gradient of the value under the exact protocol and multiplier, by the Bismut–Elworthy–Li formula.</summary>
    public PaperFigure ValueGradient()
    {
        var figure = new PaperFigure("t", "q", "bel", "bel_error", "reference");
        Units units = Settings.Unscaled(Dynamics, Horizon);
        double[] last = Array.ConvertAll(nodes, q => Exact.Value(Horizon, q));
        var multiplier = new BilinearTable([0, 1], nodes, (_, i) => last[i]);
        var estimation = new ValueEstimation(
            new Backend(compute),
            units,
            new Drive(ExactProtocol.Force(units)),
            Objective.Divergence(units, q => multiplier.At(1, q))
        );
        double[,] states = Settings.States(positions);
        foreach (double time in Settings.Panels(Horizon))
        {
            Estimate[] found = Array.ConvertAll(estimation.At(Settings.Always(time, states), states, options), value =>
                value.Gradient[0]
            );
            figure.Add(
                time,
                positions,
                found.Select(slope => slope.Value),
                found.Select(slope => slope.StandardError),
                positions.Select(q => Dynamics.Beta / 2 * Exact.PotentialGradient(time, q))
            );
        }

        figure.Measures.Add(("relative_error", figure.RelativeError("bel", "reference")));
        return figure;
    }

    /// <summary>Figure 6: trained forces, and the final densities that they reach, with the default training and with the paper's.</summary>
    /// <param name="published">The paper's network and schedule; null to leave them out.</param>
    public PaperFigure Trained(TrainingOptions? published)
    {
        (string Name, TrainingOptions? Options)[] runs =
        [
            ("trained", null),
            .. published is null ? [] : new (string, TrainingOptions?)[] { ("published", published) },
        ];
        var figure = new PaperFigure([
            "t",
            "q",
            "reference_grad_u",
            "reference_density",
            .. runs.SelectMany(run =>
                new[] { run.Name + "_grad_u", run.Name + "_density", run.Name + "_density_error" }
            ),
        ]);
        var problem = new BridgeProblem(
            Dynamics,
            Horizon,
            End.Boltzmann(Settings.OneWell),
            End.Boltzmann(Settings.TwoWells)
        );
        double[,] states = Settings.States(positions);
        Bridge[] bridges = Array.ConvertAll(runs, run => Bridge.Train(problem, run.Options, compute));
        foreach (double time in Settings.Panels(Horizon))
        {
            IEnumerable<double>[] Columns(Bridge bridge)
            {
                IReadOnlyList<Estimate> found = bridge.Densities(
                    Settings.Always(time, states),
                    states,
                    new EstimatorOptions { Paths = quick ? 100 : 1000, Step = Step }
                );
                return
                [
                    bridge.Gradient(Settings.Always(time, states), states).Cast<double>(),
                    found.Select(density => density.Value),
                    found.Select(density => density.StandardError),
                ];
            }

            figure.Add(
                time,
                positions,
                [
                    positions.Select(q => Exact.PotentialGradient(time, q)),
                    positions.Select(q => Exact.Density(time, q)),
                    .. bridges.SelectMany(Columns),
                ]
            );
        }

        Array.ForEach(bridges, bridge => bridge.Dispose());
        foreach ((string name, _) in runs)
        {
            figure.Measures.Add((name + "_final_l1", figure.Distance(name + "_density", "reference_density", Horizon)));
            figure.Measures.Add(
                (name + "_force_error", figure.RelativeError(name + "_grad_u", "reference_grad_u", "reference_density"))
            );
        }

        return figure;
    }

    private Protocol Tabulate(double[] times) =>
        Protocol.FromTable(
            times,
            nodes,
            MathNet
                .Numerics.LinearAlgebra.CreateMatrix.Dense(times.Length, nodes.Length, (n, i) =>
                    Exact.PotentialGradient(times[n], nodes[i])
                )
                .ToArray()
        );
}
