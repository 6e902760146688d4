using MLBridge.Compute;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>The config of a problem that was stated in C#. What is code, not text, is left out and marked.</summary>
internal static class ProblemText
{
    private const string CodeMark = "# It was trained with tensor functions or modules from C#.";

    /// <summary>Holds the place in <c>via</c> of a potential that is code.</summary>
    private const string StandIn = "0";

    public static string ToYaml(BridgeProblem problem, TrainingOptions training, ComputeOptions compute)
    {
        (string, object?)[] Outer(string key) =>
            StatedEnds(problem).FirstOrDefault(end => end.Key == key).End is { } end
                ? ProblemEntries.OfEndInRun(key, end)
                : [];
        string yaml = YamlWriter.Write([
            ("constants", ProblemEntries.OfConstants(ConstantsOf(problem), inRun: true)),
            ("dynamics", ProblemEntries.OfDynamics(problem.Dynamics)),
            ("dimension", problem.Dimension),
            ("shape", problem.Shape),
            ("period", problem.Dynamics.Torus?.Written),
            ("particles", ProblemEntries.OfParticles(problem.Particles)),
            ("start", problem.Start == 0 ? null : problem.Start),
            ("horizon", problem.Horizon),
            ("objective", ObjectiveEntries(problem)),
            ("initial", Outer("initial")),
            ("via", problem.Via.Count == 0 ? null : problem.Via.Select(ViaEntries).ToArray()),
            ("final", Outer("final")),
            ("controls", Config.ControlsEntries(problem.KnobTask)),
            ("training", NetworkCopy.Named(training)),
            ("compute", compute),
        ]);

        bool hasModules = training.Network.IsCode || training.Multiplier.Module is not null;
        bool hasFunctions = problem.Reference is { IsCode: true } || problem.StateCost is { IsCode: true };
        bool hasCode = hasModules || hasFunctions || problem.Ends.Any(end => end.End.IsCode);
        return hasCode ? $"{CodeMark}\n{yaml}" : yaml;
    }

    /// <summary>The constants of all of a problem's formulas, which a config holds in one section.</summary>
    /// <exception cref="InputException">A name has two values, or is none that a config takes.</exception>
    public static FormulaConstants ConstantsOf(BridgeProblem problem)
    {
        FormulaConstants?[] ofFormulas =
        [
            problem.Dynamics.Bath?.Constants,
            problem.Dynamics.Force?.Constants,
            problem.KnobTask?.Apparatus.Constants,
            problem.Reference?.Written?.Constants,
            problem.StateCost?.Written?.Constants,
            .. StatedEnds(problem).Select(end => end.End.Written?.Constants),
        ];
        var all = new FormulaConstants();
        foreach ((string name, ArrayExpr value) in ofFormulas.SelectMany(constants => constants?.All ?? []))
        {
            object shown = value.Rank == 0 ? value.Values![0] : $"an array of {ArrayExpr.Describe(value.Shape)}";
            bool agrees = all.Find(name)?.IsSameConstant(value) ?? true;
            Guard.Require(agrees, shown, name, "it one value at all ends, or two names, so that a config can hold it");
            Guard.Require(FormulaLexer.IsName(name), shown, name, "it a name of letters, digits and _");
            if (!all.Has(name))
            {
                all.Add(name, value);
            }
        }

        return all;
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
        Text(problem.Dynamics) == Text(config.Dynamics)
        && (problem.Dynamics.Bath?.Constants.AreAmong(config.Constants) ?? true)
        && (problem.Dynamics.Force?.Constants.AreAmong(config.Constants) ?? true)
        && IsSame(problem.Reference, config.Reference, config)
        && IsSame(problem.StateCost, config.StateCost, config)
        && problem.Horizon == config.Horizon
        && problem.Features.HasFlag(Features.EntropyProduction) == (config.Minimise == Minimised.EntropyProduction)
        && (
            problem.Objective is not EntropyProductionObjective { Regularisation: { } weight }
            || weight == config.Regularisation
        )
        && (problem.KnobTask?.IsSame(config.KnobProblem?.KnobTask) ?? config.KnobProblem is null)
        && problem.Start == config.Start
        && problem.Via.Select(stop => stop.Time).SequenceEqual(config.Via.Select(stop => stop.Time))
        && problem.Via.Zip(config.Via).All(pair => IsSameVia(pair.First.End, pair.Second.End, config))
        && problem.Dimension == config.Dimension
        && problem.Particles == config.Particles
        && (problem.Shape ?? []).SequenceEqual(config.Shape ?? [])
        && IsSame(problem.Initial, config.Ends.Initial, config)
        && IsSame(problem.Final, config.Ends.Final, config);

    /// <summary>All ends but the equilibria that knobs imply.</summary>
    private static IEnumerable<(string Key, End End)> StatedEnds(BridgeProblem problem) =>
        problem.Ends.Where(end =>
            problem.KnobTask is not { } task || (end.Key == "initial" ? task.Initial : task.Final) is not null
        );

    private static (string, object?)[] ObjectiveEntries(BridgeProblem problem) =>
        problem.Objective switch
        {
            WorkObjective { Task: var task } =>
            [
                ("minimise", task.CountsWork ? "work" : "terminal_cost"),
                ("terminal_cost", task.Apparatus.TerminalText),
            ],
            EntropyProductionObjective { Regularisation: var weight } =>
            [
                ("minimise", "entropy_production"),
                ("regularisation", weight),
            ],
            _ => ProblemEntries.OfFields(problem.Reference, problem.StateCost, inRun: true),
        };

    private static (string, object?)[] ViaEntries((double Time, End End) stop, int index) =>
        stop.End.IsCode
            ? [("time", stop.Time), ("potential", StandIn)]
            : [("time", stop.Time), .. ProblemEntries.OfEndInRun(BridgeProblem.ViaKey(index), stop.End)];

    private static string Text(Dynamics dynamics) =>
        YamlWriter.Write([.. ProblemEntries.OfDynamics(dynamics), ("period", dynamics.Torus?.Written)]);

    /// <summary>A function leaves no trace in a config.</summary>
    private static bool IsSame(ScalarField? given, ScalarField? saved, Config config) =>
        given?.Written?.Text == saved?.Written?.Text
        && EnergyModel.AreSame(given?.Model, saved?.Model)
        && (given?.Written?.Constants.AreAmong(config.Constants) ?? true);

    private static bool IsSameVia(End given, End saved, Config config) =>
        given.IsCode ? saved.Written?.Text == StandIn : IsSame(given, saved, config);

    private static bool IsSame(End given, End? saved, Config config)
    {
        if (saved is null)
        {
            return given.Points is null && given.Model is null;
        }

        bool hasSameWells = given.Wells.SelectMany(well => well).SequenceEqual(saved.Wells.SelectMany(well => well));
        return !given.IsCode
            && given.Written?.Text == saved.Written?.Text
            && (given.Written?.Constants.AreAmong(config.Constants) ?? true)
            && EnergyModel.AreSame(given.Model, saved.Model)
            && given.Penalty == saved.Penalty
            && hasSameWells
            && AreSame(given.Draws, saved.Draws)
            && AreSame(given.Points, saved.Points)
            && (given.Weights ?? []).SequenceEqual(saved.Weights ?? []);
    }

    private static bool AreSame(double[,]? given, double[,]? saved) =>
        given is null || saved is null ? given == saved : given.Flat().SequenceEqual(saved.Flat());
}
