using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Runs;

/// <summary>
/// Brings a state of checkpoint format 1 up to date. That format holds no shapes: its release worked them out on each
/// load, by the rules that are frozen here. They describe files that exist, so they must never be tuned, and must share
/// nothing with the solvers' defaults.
/// </summary>
internal static class Format1
{
    /// <summary>The state with a manifest. One that has its own is given back as it is.</summary>
    /// <param name="state">A state of any format.</param>
    /// <param name="problem">The run's problem.</param>
    /// <param name="options">The run's options, in which its release has spelt out every default.</param>
    /// <param name="backend">Where the run is to be used.</param>
    public static SavedState Upgrade(SavedState state, BridgeProblem problem, TrainingOptions options, Backend backend)
    {
        if (state.Manifest is not null)
        {
            return state;
        }

        // Rows were held out one by one.
        using var scope = TorchSharp.torch.NewDisposeScope();
        var arrays = new Dictionary<string, StateArray>(state.Arrays);
        arrays.TryAdd("initial.holdout_block", StateArray.Of(1));
        arrays.TryAdd("final.holdout_block", StateArray.Of(1));
        state = state with { Arrays = arrays };

        var standard = StandardProblem.Restore(problem, backend, options.Holdout, state);
        Manifest manifest = problem.Dynamics.HasMomentum
            ? new Format1Splines(standard, options).Manifest()
            : OverdampedManifest(standard, options);
        return state with { Manifest = manifest };
    }

    private static Manifest OverdampedManifest(StandardProblem standard, TrainingOptions options)
    {
        NetworkOptions network = options.Network;
        int[] hidden = [.. network.Hidden ?? throw new InvalidOperationException("its config names no hidden layers")];
        ControlShape drift = network switch
        {
            { Module: not null } => new UserNetworkShape(),
            { Plain: true } => new PlainNetworkShape(hidden),
            _ => NetworkToward(standard.Final, hidden),
        };
        ControlShape guide = NetworkToward(standard.Initial, network.Plain ? [32, 32] : hidden);
        if (standard.Final.Energy is null)
        {
            return new Manifest("matching", TerminalMeasure.KolmogorovSmirnov, new Design(drift, Guide: guide));
        }

        ControlShape Polynomial(Marginal end, bool isPlain) =>
            new PolynomialMultiplierShape(options.Multiplier.Degree!.Value, isPlain, end.Summary.Low, end.Summary.High);
        ControlShape multiplier = options.Multiplier switch
        {
            { Kind: MultiplierKind.Polynomial } => Polynomial(standard.Final, options.Multiplier.Plain),
            { Module: not null } => new UserMultiplierShape(options.Multiplier.Plain),
            _ => new NeuralMultiplierShape(hidden, options.Multiplier.Plain),
        };
        ControlShape? guideMultiplier =
            options.Density == DensityEstimator.Forward ? null : Polynomial(standard.Initial, isPlain: false);
        bool hasDensity = standard is { Units.Dimension: 1, Initial.Energy: not null };
        TerminalMeasure measure = hasDensity ? TerminalMeasure.DensityL1 : TerminalMeasure.KolmogorovSmirnov;
        return new Manifest("multiplier", measure, new Design(drift, multiplier, guide, guideMultiplier));
    }

    private static BridgeNetworkShape NetworkToward(Marginal end, int[] hidden)
    {
        int dimension = end.Mean.Length;
        return new BridgeNetworkShape(
            hidden,
            HasWideGates: dimension > 1,
            Descents: dimension > 1 && end.Energy is not null ? 6 : 0,
            FewestSteps: dimension <= 4 ? 128 : 64
        );
    }
}
