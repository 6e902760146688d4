using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>The config of a problem that was stated in C#. What is code, not text, is left out and marked.</summary>
internal static class ProblemText
{
    private const string CodeMark = "# It was trained with tensor functions or modules from C#.";

    /// <summary>Holds the place in <c>via</c> of a potential that is code.</summary>
    private const string StandIn = "0";

    private static readonly JsonSerializerOptions Readable = new()
    {
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    public static string ToYaml(BridgeProblem problem, TrainingOptions training, ComputeOptions compute)
    {
        var root = new JsonObject
        {
            ["dynamics"] = Section(problem.Dynamics),
            ["dimension"] = problem.Dimension,
            ["shape"] = JsonSerializer.SerializeToNode(problem.Shape),
            ["period"] = Periods(problem.Dynamics),
            ["start"] = problem.Start,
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

        if (problem.Objective is EntropyProductionObjective { Regularisation: var weight })
        {
            root["objective"] = new JsonObject { ["minimise"] = "entropy_production", ["regularisation"] = weight };
        }

        if (problem.Features.HasAny(Features.Fields))
        {
            root["objective"] = new JsonObject
            {
                ["reference"] = Text(problem.Reference?.Written, root["constants"]!),
                ["state_cost"] = Text(problem.StateCost?.Written, root["constants"]!),
            };
        }

        if (problem.Apparatus is { } apparatus)
        {
            AddControls(root, apparatus);
        }
        else
        {
            root["initial"] = PotentialSection(problem.Initial, root["constants"]!);
            root["final"] = PotentialSection(problem.Final, root["constants"]!);
        }

        string via = ViaLines(problem, root["constants"]!);
        Config config = Config.Parse(root.ToJsonString(), RunLayout.Config, []);

        bool hasModules = training.Network.IsCode || training.Multiplier.Module is not null;
        bool hasFunctions = problem.Reference is { Written: null } || problem.StateCost is { Written: null };
        bool hasCode = hasModules || hasFunctions || problem.Ends.Any(end => IsCode(end.End));
        return (hasCode ? CodeMark + "\n" : "")
            + config.ToYaml(NetworkCopy.Named(training), compute, RunLayout.Samples)
            + SampleLines("initial", problem.Initial)
            + via
            + SampleLines("final", problem.Final);
    }

    /// <summary>The problem and options of a run's config, unless they need code that it cannot hold.</summary>
    public static (BridgeProblem Problem, TrainingOptions Training) Whole(Config config, string text) =>
        HasCode(text)
            ? throw UserText.Error(
                config.Path,
                "this run was trained with tensor functions or modules. Open it from C#, with Bridge.LoadWeights."
            )
            : (config.Problem, config.Training);

    /// <summary>Whether a run's config lacks code that the run was trained with.</summary>
    public static bool HasCode(string text) => text.Split('\n').Contains(CodeMark);

    /// <summary>Whether a problem is the config's, as far as a config can hold it.</summary>
    public static bool Fits(BridgeProblem problem, Config config) =>
        JsonNode.DeepEquals(Section(problem.Dynamics), Section(config.Dynamics))
        && JsonNode.DeepEquals(Periods(problem.Dynamics), Periods(config.Dynamics))
        && IsSame(problem.Reference, config.Reference, config)
        && IsSame(problem.StateCost, config.StateCost, config)
        && problem.Horizon == config.Horizon
        && problem.Features.HasFlag(Features.EntropyProduction) == (config.Minimise == Minimised.EntropyProduction)
        && (
            problem.Objective is not EntropyProductionObjective { Regularisation: { } weight }
            || weight == config.Regularisation
        )
        && (problem.Apparatus?.IsSame(config.KnobProblem?.Apparatus) ?? config.KnobProblem is null)
        && problem.Start == config.Start
        && problem.Via.Select(stop => stop.Time).SequenceEqual(config.Via.Select(stop => stop.Time))
        && problem.Via.Zip(config.Via).All(pair => IsSameVia(pair.First.End, pair.Second.End, config))
        && problem.Dimension == config.Dimension
        && problem.Particles == config.Particles
        && IsSame(problem.Initial, config.Ends.Initial, config)
        && IsSame(problem.Final, config.Ends.Final, config);

    private static bool IsCode(End end) => end.Written is null && end.Points is null;

    private static void AddControls(JsonObject root, Apparatus apparatus)
    {
        var knobs = new JsonObject();
        foreach (Knob knob in apparatus.Knobs)
        {
            knobs[knob.Name] = new JsonObject
            {
                ["from"] = knob.From,
                ["to"] = knob.To,
                ["min"] = knob.Min,
                ["max"] = knob.Max,
            };
        }

        root["constants"] = JsonSerializer.SerializeToNode(apparatus.Constants);
        root["objective"] = new JsonObject { ["minimise"] = "work", ["terminal_cost"] = apparatus.TerminalText };
        root["controls"] = new JsonObject { ["potential"] = apparatus.PotentialText, ["knobs"] = knobs };
    }

    private static JsonObject Section(Dynamics dynamics)
    {
        var section = new JsonObject { ["kind"] = dynamics.Kind.Name };
        foreach ((string key, object value) in dynamics.Parameters)
        {
            section[key] = JsonSerializer.SerializeToNode(value);
        }

        return section;
    }

    private static JsonNode? Periods(Dynamics dynamics) => JsonSerializer.SerializeToNode(dynamics.Torus?.Written);

    /// <summary>The text of a formula, whose constants are added to the config's; null for none.</summary>
    private static string? Text(
        (string Text, IReadOnlyDictionary<string, double> Constants)? formula,
        JsonNode constants
    )
    {
        foreach ((string name, double value) in formula?.Constants ?? new Dictionary<string, double>())
        {
            bool agrees = constants[name]?.GetValue<double>().Equals(value) ?? true;
            Guard.Require(agrees, value, name, "it one value at all ends, or two names, so that a config can hold it");
            constants[name] = value;
        }

        return formula?.Text;
    }

    /// <summary>A function leaves no trace in a config.</summary>
    private static bool IsSame(ScalarField? given, ScalarField? saved, Config config) =>
        given?.Written?.Text == saved?.Written?.Text
        && (given?.Written?.Constants.All(constant => config.Constants.Contains(constant)) ?? true);

    /// <summary>Null unless the end is a formula, whose constants are added to the config's.</summary>
    private static JsonObject? PotentialSection(End end, JsonNode constants)
    {
        if (end.Written is not { } formula)
        {
            return null;
        }

        var section = new JsonObject { ["potential"] = Text(formula, constants) };
        if (end.Penalty is { } weight)
        {
            section["penalty"] = weight;
        }

        if (end.Wells.Count > 0)
        {
            section["wells"] = JsonSerializer.SerializeToNode(end.Wells);
        }

        return section;
    }

    /// <summary>The list is added as text too, with each entry in JSON, which YAML reads.</summary>
    private static string ViaLines(BridgeProblem problem, JsonNode constants)
    {
        string Line((double Time, End End) stop, int index)
        {
            JsonObject entry = stop.End.Points is null
                ? PotentialSection(stop.End, constants) ?? new() { ["potential"] = StandIn }
                : new() { ["samples"] = RunLayout.Samples[BridgeProblem.ViaKey(index)] };
            if (Config.WeightColumnOfCopy(stop.End) is { } column)
            {
                entry["weight"] = column;
            }

            entry.Insert(0, "time", stop.Time);
            return $"  - {entry.ToJsonString(Readable)}\n";
        }

        return problem.Via.Count == 0 ? "" : "via:\n" + string.Concat(problem.Via.Select(Line));
    }

    private static bool IsSameVia(End given, End saved, Config config) =>
        IsCode(given) ? saved.Written?.Text == StandIn : IsSame(given, saved, config);

    /// <summary>An end of samples is added as text, since reading it would need its file.</summary>
    private static string SampleLines(string key, End end)
    {
        string penalty = end.Penalty is { } weight ? $"  penalty: {NumberText.Format(weight)}\n" : "";
        string weights = Config.WeightColumnOfCopy(end) is { } column ? $"  weight: {column}\n" : "";
        return end.Points is null ? "" : $"{key}:\n  samples: {RunLayout.Samples[key]}\n{weights}{penalty}";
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
            : given.Points is not null
                && given.Points.Flat().SequenceEqual(saved.Points!.Flat())
                && (given.Weights ?? []).SequenceEqual(saved.Weights ?? []);
    }
}
