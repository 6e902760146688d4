using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Configs;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge.Runs;

/// <summary>
/// An earlier run that a new one starts from. The new one takes its solver, its controls with their weights, and its
/// standard units, in which alone those mean the same force. Nothing else of it is kept, and no code of it is loaded.
/// </summary>
internal sealed class FineTuning
{
    private const string Key = "training.from";

    private readonly string path;
    private readonly Config config;
    private readonly SavedState state;
    private readonly ComputeOptions compute;

    /// <exception cref="InputException">It is no run, or its weights cannot serve the problem.</exception>
    public FineTuning(string path, BridgeProblem problem, ComputeOptions compute)
    {
        (this.path, this.compute) = (path, compute);
        RunFolder folder = RunFolder.Open(path);
        (config, SavedState? latest) = folder.Load(compute.Logger);
        state = latest ?? throw Misfit("has no checkpoint yet", "Wait for its training");
        if (compute.Ranks.Size > 1)
        {
            // If it is still training, the ranks may have found different checkpoints.
            state = Checkpoint.Decode(compute.Ranks.Broadcast(new Checkpoint("", state).Encode())).State;
        }

        const string Remedy = "Train this problem from the start";
        if (config.Dimension != problem.Dimension || config.Particles != problem.Particles)
        {
            throw Misfit(
                $"has other coordinates: its dimension is {config.Dimension}, and here it is {problem.Dimension}",
                Remedy
            );
        }

        if (config.Via.Count != problem.Via.Count)
        {
            throw Misfit($"has {config.Via.Count + 1} legs, and this problem has {problem.Legs.Count}", Remedy);
        }

        // A run with code has only a part of its problem in its config. Its weights must then tell if they fit.
        IEnumerable<(Leg First, Leg Second)> legs = ProblemText.HasCode(folder.ConfigText)
            ? []
            : config.Problem.Legs.Zip(problem.Legs);
        if (
            legs.SelectMany(pair => (pair.First.Problem.Features ^ pair.Second.Problem.Features).Names())
                .FirstOrDefault() is
            { } feature
        )
        {
            throw Misfit($"is of another kind of problem: only one of the two has {feature}", Remedy);
        }
    }

    /// <summary>The options of a leg with those that its weights fix, and the state that holds the weights.</summary>
    /// <exception cref="InputException">An option contradicts the earlier run.</exception>
    public (TrainingOptions Options, SavedState? Origin) For(Leg leg, TrainingOptions given)
    {
        (SavedState own, TrainingOptions earlier) = LegStates.Of(leg, state, config.Training);
        own = own.Manifest is null
            ? Format1.Upgrade(own, config.Problem, earlier, new Backend(compute))
            : BestState.In(own) ?? own;
        SolverDefinition solver = SolverCatalogue.Named(own.Manifest!.Solver);
        if (!solver.StartsFromWeights)
        {
            Require(given.Solver is SolverKind.Auto || given.Solver == solver.Kind, "solver");
            compute.Logger.LogWarning(
                "{Run} was solved by the {Solver} solver, which fits its grid to each problem. "
                    + "So nothing is taken from it, and this problem is solved from the start.",
                path,
                solver.Name
            );
            return (given, null);
        }

        bool isNeural = given.Solver is SolverKind.Neural && (solver.IsNeural || solver.Kind is SolverKind.Mixture);
        Require(given.Solver is SolverKind.Auto || given.Solver == solver.Kind || isNeural, "solver");
        Require(given.Density is DensityEstimator.Auto || given.Density == earlier.Density, "density");
        TrainingOptions options = given with
        {
            Solver = solver.Kind,
            WarmStart = false,
            Density = earlier.Density,
            Gradient = given.Gradient is GradientEstimator.Auto ? earlier.Gradient : given.Gradient,
            Network = Network(leg.Problem, given.Network, earlier.Network, own.Manifest.Design.Drift),
            Multiplier = Multiplier(given.Multiplier, earlier.Multiplier),
        };
        return (options, own);
    }

    private NetworkOptions Network(
        BridgeProblem problem,
        NetworkOptions given,
        NetworkOptions earlier,
        ControlShape drift
    )
    {
        if (drift is UserNetworkShape != given.IsOwn)
        {
            throw given.IsOwn
                ? Misfit("has no network of your own", "Remove yours, or train from the start")
                : Misfit(
                    "has a network of your own, whose code is loaded only where it is named",
                    "Name it under 'training.network' here too"
                );
        }

        Architecture used = drift.Architecture ?? Architecture.Plain;
        Require(given.Hidden?.SequenceEqual(earlier.Hidden ?? []) ?? true, "network.hidden");
        Require((given.Kind ?? used.Kind) == used.Kind, "network.kind");
        Require((given.Activation ?? used.Activation) == used.Activation, "network.activation");
        Require((given.TimeFrequencies ?? used.TimeFrequencies) == used.TimeFrequencies, "network.time_frequencies");
        Require(!given.Plain || earlier.Plain, "network.plain");
        if (used.Image is { } image && !image.AsSpan().SequenceEqual(problem.Image))
        {
            throw Misfit($"is for images of {string.Join(" × ", image)}", "Give this problem the same 'shape'");
        }

        return given with
        {
            Kind = given.IsOwn ? null : used.Kind,
            Hidden = earlier.Hidden,
            Activation = earlier.Activation,
            TimeFrequencies = earlier.TimeFrequencies,
            Average = given.Average ?? earlier.Average,
            Plain = earlier.Plain,
        };
    }

    private MultiplierOptions Multiplier(MultiplierOptions given, MultiplierOptions earlier)
    {
        Require(given.Kind is MultiplierKind.Auto || given.Kind == earlier.Kind, "multiplier.kind");
        Require((given.Degree ?? earlier.Degree) == earlier.Degree, "multiplier.degree");
        Require(!given.Plain || earlier.Plain, "multiplier.plain");
        return earlier with { Module = given.Module };
    }

    private void Require(bool agrees, string key)
    {
        if (!agrees)
        {
            throw new InputException(
                $"'training.{key}' differs from that of {path}, whose weights depend on it. Remove it, "
                    + "or train from the start.",
                $"training.{key}"
            );
        }
    }

    private InputException Misfit(string fault, string remedy) =>
        new($"the run to start from, {path}, {fault}. {remedy}.", Key);
}
