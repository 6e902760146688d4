using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Training.Overdamping;
using MLBridge.Training.Underdamping;

namespace MLBridge.Training;

/// <summary>Finds the units and the ends of a problem, and chooses the scheme that trains it.</summary>
internal static class Schemes
{
    /// <param name="problem">The problem.</param>
    /// <param name="options">The user's options.</param>
    /// <param name="backend">Where the work runs.</param>
    /// <param name="state">A saved state, whose units and summaries of the ends are taken instead of sampling them.</param>
    public static (Setting Setting, IScheme Scheme) Build(BridgeProblem problem, TrainingOptions options, Backend backend, TrainingState? state)
    {
        OptionRanges.Check(options, "training");
        Lazy<IEndSampler> Sampler(End end, string key)
        {
            var holdout = new Holdout(options.Holdout, state is null ? null : SavedBlock(state, key));
            return Boundary.Sampler(backend, problem.Dynamics, end, problem.Dimension, key, holdout);
        }

        Lazy<IEndSampler> initial = Sampler(problem.Initial, "initial"), final = Sampler(problem.Final, "final");
        Units units = state is null
            ? Boundary.UnitsOf(problem.Dynamics, problem.Horizon, initial.Value, final.Value)
            : new Units(problem.Dynamics, problem.Horizon, state["units"].Values[1..], state["units"].Values[0]);
        EndSummary? Saved(string key) => state is null ? null : EndSummary.Unpack(state[key].Values, units.Dimension);
        var setting = new Setting(
            problem, options, backend, units,
            new Boundary(backend, units, problem.Initial, initial, Saved("initial")),
            new Boundary(backend, units, problem.Final, final, Saved("final")));

        if (problem.Dynamics is Underdamped)
        {
            setting = setting with { Options = UnderdampedDefaults.Fill(setting) };
            return (setting, new UnderdampedScheme(setting));
        }

        setting = setting with { Options = OverdampedDefaults.Fill(setting) };
        return (setting, setting.Final.Energy is null ? new MatchingScheme(setting) : new MultiplierScheme(setting));
    }

    /// <summary>What <see cref="Build"/> reads from a state.</summary>
    public static Dictionary<string, StateArray> Capture(Setting setting) => new()
    {
        ["units"] = StateArray.Of([setting.Units.Length, .. setting.Units.Centre]),
        ["initial"] = StateArray.Of(setting.Initial.Summary.Pack()),
        ["final"] = StateArray.Of(setting.Final.Summary.Pack()),
        ["initial.holdout_block"] = StateArray.Of(setting.Initial.HoldoutBlock),
        ["final.holdout_block"] = StateArray.Of(setting.Final.HoldoutBlock),
    };

    /// <summary>A state that names no block is one of release 0.1, which held out single rows.</summary>
    private static int SavedBlock(TrainingState state, string key) =>
        state.Arrays.TryGetValue(key + ".holdout_block", out StateArray? block) ? (int)block.Values[0] : 1;
}
