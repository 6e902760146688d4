using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>What a config's <c>objective.minimise</c> names.</summary>
internal enum Minimised
{
    Divergence,
    EntropyProduction,
    Work,
    TerminalCost,
}

/// <summary>Reads and writes the section <c>objective</c>.</summary>
internal sealed partial class Config
{
    /// <summary>Null if the config does not say.</summary>
    public Minimised? Minimise { get; private set; }

    /// <summary>The weight of the divergence beside the entropy production, if it is given.</summary>
    public double? Regularisation { get; private set; }

    /// <summary>What is added to the work, or takes its place: a formula in q and, if underdamped, p.</summary>
    public string? WorkTerminalCost { get; private set; }

    /// <summary>The system's own potential, if it is given.</summary>
    public ScalarField? Reference { get; private set; }

    /// <summary>The cost of being at a place, if it is given.</summary>
    public ScalarField? StateCost { get; private set; }

    private static Minimised ReadMinimised(ConfigNode node, string key)
    {
        string word = ValueReader.Text(node, key);
        Minimised[] all = Enum.GetValues<Minimised>();
        string[] names = Array.ConvertAll(all, each => OptionRanges.Key(each.ToString()));
        int index = Array.FindIndex(names, name => ConfigNode.Plain(name) == ConfigNode.Plain(word));
        return index >= 0
            ? all[index]
            : throw node.Error($"'{key}' is {UserText.Quote(word)}. Give one of {string.Join(", ", names)}.");
    }

    private void ReadObjective(Section top)
    {
        if (top["objective"] is not { } node)
        {
            return;
        }

        var section = new Section(node, "objective", ConfigKeys.Objective);
        if ((section["minimise"] ?? section["minimize"]) is not null)
        {
            string key = section.OneOf("minimise", "minimize");
            Minimise = ReadMinimised(section.Require(key), section.FullKey(key));
        }

        void RequireOwner(string key, Minimised owner)
        {
            if (section[key] is { } given && (Minimise ?? Minimised.Divergence) != owner)
            {
                string name = OptionRanges.Key(owner.ToString());
                string remedy = Minimise is null ? "Add" : "Write";
                throw given.Error(
                    $"'objective.{key}' goes with 'minimise: {name}'. {remedy} that, or remove this key."
                );
            }
        }

        ScalarField? Field(string key)
        {
            RequireOwner(key, Minimised.Divergence);
            if (ReadFieldModel(section, key) is { } model)
            {
                At(section, key, () => model.At(Expr.Input(Dimension)));
                return ScalarField.Of(model);
            }

            return ReadFormula(section, key, momentum: false) is { } text
                ? ScalarField.FromFormula(text, Constants)
                : null;
        }

        Reference = Field("reference");
        StateCost = Field("state_cost");
        RequireOwner("regularisation", Minimised.EntropyProduction);
        RequireOwner("terminal_cost", Minimise is Minimised.TerminalCost ? Minimised.TerminalCost : Minimised.Work);
        if (section["regularisation"] is { } weight)
        {
            Regularisation = values.Number(weight, "objective.regularisation");
        }

        WorkTerminalCost = ReadFormula(section, "terminal_cost", momentum: Dynamics.HasMomentum);
    }

    /// <summary>A problem between ends, with the config's objective.</summary>
    private BridgeProblem WithObjective(BridgeProblem problem)
    {
        try
        {
            return Minimise switch
            {
                Minimised.EntropyProduction => problem.MinimisingEntropyProduction(Regularisation),
                Minimised.Work => throw new InputException(
                    "between two ends the least work is the least entropy production, as they fix the free energy. "
                        + "Write 'minimise: entropy_production', or give 'controls' in place of the ends.",
                    "objective"
                ),
                Minimised.TerminalCost => throw new InputException(
                    "a terminal cost alone has a minimum only for an apparatus. Give 'controls'.",
                    "objective"
                ),
                _ => problem.InLandscape(Reference, StateCost),
            };
        }
        catch (InputException error)
        {
            throw Locate(error);
        }
    }

    private (string, object?)[] ObjectiveEntries(bool inRun) =>
        [
            ("minimise", Minimise is { } aim ? OptionRanges.Key(aim.ToString()) : null),
            .. ProblemEntries.OfFields(Reference, StateCost, inRun),
            ("regularisation", Regularisation),
            ("terminal_cost", WorkTerminalCost),
        ];
}
