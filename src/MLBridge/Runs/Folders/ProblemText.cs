using System.Text.Json;
using System.Text.Json.Nodes;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>The config of a problem that was stated in C#. What is code, not text, is left out and marked.</summary>
internal static class ProblemText
{
    private const string CodeMark = "# It was trained with tensor functions or modules from C#.";

    public static string ToYaml(BridgeProblem problem, TrainingOptions training, ComputeOptions compute)
    {
        var root = new JsonObject
        {
            ["dynamics"] = Section(problem.Dynamics),
            ["dimension"] = problem.Dimension,
            ["horizon"] = problem.Horizon,
            ["constants"] = new JsonObject(),
        };
        if (problem.Particles is { } particles)
        {
            root["particles"] = new JsonObject
            {
                ["count"] = particles.Count,
                ["space"] = particles.Space,
                ["centred"] = particles.Centred,
            };
        }

        AddPotential(root, "initial", problem.Initial);
        AddPotential(root, "final", problem.Final);
        Config config = Config.Parse(root.ToJsonString(), RunLayout.Config, []);

        bool hasModules = training.Network.Module is not null || training.Multiplier.Module is not null;
        bool hasCode = hasModules || IsCode(problem.Initial) || IsCode(problem.Final);
        return (hasCode ? CodeMark + "\n" : "")
            + config.ToYaml(training, compute, RunLayout.Samples)
            + SampleLines("initial", problem.Initial)
            + SampleLines("final", problem.Final);
    }

    /// <summary>The problem and options of a run's config, unless they need code that it cannot hold.</summary>
    public static (BridgeProblem Problem, TrainingOptions Training) Whole(Config config, string text) =>
        text.Split('\n').Contains(CodeMark)
            ? throw UserText.Error(
                config.Path,
                "this run was trained with tensor functions or modules. Open it from C#, with Bridge.LoadWeights."
            )
            : (config.Problem, config.Training);

    /// <summary>Whether a problem is the config's, as far as a config can hold it.</summary>
    public static bool Fits(BridgeProblem problem, Config config) =>
        JsonNode.DeepEquals(Section(problem.Dynamics), Section(config.Dynamics))
        && problem.Horizon == config.Horizon
        && problem.Dimension == config.Dimension
        && problem.Particles == config.Particles
        && IsSame(problem.Initial, config.Ends.Initial, config)
        && IsSame(problem.Final, config.Ends.Final, config);

    private static bool IsCode(End end) => end.Written is null && end.Points is null;

    private static JsonObject Section(Dynamics dynamics)
    {
        var section = new JsonObject { ["kind"] = dynamics.Kind.Name };
        foreach ((string key, double value) in dynamics.Parameters)
        {
            section[key] = value;
        }

        return section;
    }

    private static void AddPotential(JsonObject root, string key, End end)
    {
        if (end.Written is not { } formula)
        {
            return;
        }

        var section = new JsonObject { ["potential"] = formula.Text };
        if (end.Penalty is { } weight)
        {
            section["penalty"] = weight;
        }

        if (end.Wells.Count > 0)
        {
            section["wells"] = JsonSerializer.SerializeToNode(end.Wells);
        }

        root[key] = section;
        JsonNode constants = root["constants"]!;
        foreach ((string name, double value) in formula.Constants)
        {
            bool agrees = constants[name]?.GetValue<double>().Equals(value) ?? true;
            Guard.Require(agrees, value, name, "it one value at both ends, or two names, so that a config can hold it");
            constants[name] = value;
        }
    }

    /// <summary>An end of samples is added as text, since reading it would need its file.</summary>
    private static string SampleLines(string key, End end)
    {
        string penalty = end.Penalty is { } weight ? $"  penalty: {NumberText.Format(weight)}\n" : "";
        return end.Points is null ? "" : $"{key}:\n  samples: {RunLayout.Samples[key]}\n{penalty}";
    }

    private static bool IsSame(End given, End? saved, Config config)
    {
        if (saved is null)
        {
            return given.Points is null;
        }

        bool hasSameWells = given.Wells.SelectMany(well => well).SequenceEqual(saved.Wells.SelectMany(well => well));
        if (given.Written?.Text != saved.Written?.Text || given.Penalty != saved.Penalty || !hasSameWells)
        {
            return false;
        }

        return given.Written is { } formula
            ? formula.Constants.All(constant => config.Constants.Contains(constant))
            : given.Points is not null && given.Points.Flat().SequenceEqual(saved.Points!.Flat());
    }
}
