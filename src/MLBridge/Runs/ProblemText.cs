using System.Text.Json.Nodes;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>The config of a problem that was stated in C#. What is code, not text, is left out and marked.</summary>
internal static class ProblemText
{
    private const string CodeMark = "# It was trained with tensor functions or modules from C#.";

    public static string ToYaml(BridgeProblem problem, TrainingOptions training, ComputeOptions compute)
    {
        var constants = new JsonObject();
        var root = new JsonObject
        {
            ["dynamics"] = problem.Dynamics is Underdamped inertial
                ? new JsonObject
                {
                    ["kind"] = "underdamped",
                    ["beta"] = inertial.Beta,
                    ["mass"] = inertial.Mass,
                    ["tau"] = inertial.Tau,
                }
                : new JsonObject
                {
                    ["kind"] = "overdamped",
                    ["beta"] = problem.Dynamics.Beta,
                    ["mobility"] = ((Overdamped)problem.Dynamics).Mobility,
                },
            ["dimension"] = problem.Dimension,
            ["horizon"] = problem.Horizon,
            ["constants"] = constants,
        };

        // Ends of samples are added as text, since reading them would need their files.
        string samples = "";
        bool hasCode = training.Network.Module is not null || training.Multiplier.Module is not null;
        foreach ((string key, End end) in new[] { ("initial", problem.Initial), ("final", problem.Final) })
        {
            if (end.Written is { } formula)
            {
                root[key] = end.Penalty is { } weight
                    ? new JsonObject { ["potential"] = formula.Text, ["penalty"] = weight }
                    : new JsonObject { ["potential"] = formula.Text };
                foreach ((string name, double value) in formula.Constants)
                {
                    constants[name] = Guard.Require(
                        constants[name]?.GetValue<double>().Equals(value) ?? true,
                        value,
                        name,
                        "it one value at both ends, or two names, so that a config can hold it"
                    );
                }
            }
            else if (end.Points is not null)
            {
                samples +=
                    $"{key}:\n  samples: {SampleCopies.Names[key]}\n"
                    + (end.Penalty is { } weight ? $"  penalty: {NumberText.Format(weight)}\n" : "");
            }
            else
            {
                hasCode = true;
            }
        }

        return (hasCode ? CodeMark + "\n" : "")
            + Config.Parse(root.ToJsonString(), RunFolder.ConfigName, []).ToYaml(training, compute, SampleCopies.Names)
            + samples;
    }

    /// <summary>The problem and options of a run's config, unless they need code that it cannot hold.</summary>
    public static (BridgeProblem Problem, TrainingOptions Training) Whole(Config config, string text) =>
        text.Split('\n').Contains(CodeMark)
            ? throw UserText.Error(
                config.Path,
                "this run was trained with tensor functions or modules. Open it from C#, with Bridge.LoadWeights."
            )
            : (config.Problem, config.Training);

    /// <summary>Whether a problem has the config's dynamics, horizon and dimension, and its formulas or samples where it has any.</summary>
    public static bool Fits(BridgeProblem problem, Config config)
    {
        static object Constants(Dynamics dynamics) =>
            dynamics is Underdamped inertial
                ? (dynamics.Beta, inertial.Mass, inertial.Tau)
                : (dynamics.Beta, ((Overdamped)dynamics).Mobility);
        bool Same(End given, End? saved) =>
            saved is null
                ? given.Points is null
                : given.Written?.Text == saved.Written?.Text
                    && given.Penalty == saved.Penalty
                    && (
                        given.Written?.Constants.All(constant => config.Constants.Contains(constant))
                        ?? (given.Points is not null && given.Points.Flat().SequenceEqual(saved.Points!.Flat()))
                    );
        return Constants(problem.Dynamics).Equals(Constants(config.Dynamics))
            && (problem.Horizon, problem.Dimension) == (config.Horizon, config.Dimension)
            && Same(problem.Initial, config.Ends.Initial)
            && Same(problem.Final, config.Ends.Final);
    }
}
