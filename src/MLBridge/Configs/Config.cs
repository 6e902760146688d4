using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>
/// A config file, read and checked: a problem or a protocol, and how to work on it. docs/config.md lists its keys.
/// </summary>
internal sealed partial class Config
{
    private readonly ConfigNode root;
    private readonly ValueReader values;
    private readonly Dictionary<string, string> sampleFiles = [];
    private readonly Dictionary<string, string> otherFiles = [];
    private readonly End? initial;
    private readonly End? final;

    private Config(ConfigNode root, string path)
    {
        this.root = root;
        Path = path;

        // The key "$schema" is for editors alone.
        ConfigNode settings = root with { Entries = root.Entries?.Where(entry => entry.Key != "$schema").ToArray() };
        var top = new Section(settings, "", ConfigKeys.Top);
        RefuseStrayKeysBesideControls(top);
        values = new ValueReader(Constants);
        ReadConstants(top["constants"]);
        var dynamics = new Section(top.Require("dynamics"), "dynamics", ConfigKeys.Dynamics);
        Dynamics = WithOwnForce(
            dynamics["sigma"] is null ? ReadDynamics(top, dynamics) : ReadNoise(dynamics),
            dynamics
        );
        Dynamics = top["period"] is { } period ? Dynamics.Periodic(ReadPeriods(period)) : Dynamics;
        Training = ReadTraining(top["training"]);
        Compute = values.Options<ComputeOptions>(top["compute"], "compute");

        int? dimension = top["dimension"] is { } given
            ? Guard.Between(values.Whole(given, "dimension"), 1, BridgeProblem.LargestDimension, "dimension")
            : null;
        Shape = ReadShape(top);
        dimension = Shape is null ? dimension : BridgeProblem.DimensionOf(Shape, dimension);
        Particles = ReadParticles(top, dimension);
        dimension ??= Particles?.Dimension;
        if (top["snapshots"] is null)
        {
            Horizon = Guard.Positive(values.Number(top.Require("horizon"), "horizon"), "horizon");
            Start = top["start"] is { } start ? values.Number(start, "start") : 0;
            Dictionary<string, End> ends = ReadEnds(top, ref dimension);
            initial = ends.GetValueOrDefault("initial");
            final = ends.GetValueOrDefault("final");
            Via = ReadVia(top, ends);
        }
        else
        {
            (double Time, End End)[] snapshots = ReadSnapshots(top, ref dimension);
            (Start, initial) = snapshots[0];
            Via = snapshots[1..^1];
            final = snapshots[^1].End;
            Horizon = snapshots[^1].Time - Start;
        }

        Dimension = dimension ?? DimensionOfModels(top) ?? 1;
        Dynamics = Dynamics.StartingAt(Start);
        CheckAxes(top, dynamics);
        initial?.Among(Geometry).Checked(Dimension, "initial");
        final?.Among(Geometry).Checked(Dimension, "final");

        if (top["protocol"] is { } node)
        {
            var protocol = new Section(node, "protocol", ConfigKeys.Protocol);
            ProtocolTablePath = protocol.OneOf("potential", "table") == "table" ? FilePath(protocol, "table") : null;
            ProtocolFormula = ReadFormula(protocol, "potential", momentum: false);
        }

        TerminalCost = ReadFormula(top, "terminal_cost", momentum: Dynamics.HasMomentum);
        RunningCost = ReadFormula(top, "running_cost", momentum: Dynamics.HasMomentum);
        ReadObjective(top);
        CheckClock(top);
        ReadControls(top);
        ReadAxes(top);
        openTables.Clear();
        if (dynamics["sigma"] is not null)
        {
            double[] times = [Start, .. Via.Select(stop => stop.Time), Start + Horizon];
            sampleNotes.AddRange(NoiseNote.Of(Dynamics, times, [initial, .. Via.Select(stop => stop.End), final]));
        }
    }

    /// <summary>The file, as the user named it.</summary>
    public string Path { get; }

    public Dynamics Dynamics { get; }

    public double Horizon { get; }

    /// <summary>As given, or else the width of the samples or of a model, or else 1.</summary>
    public int Dimension { get; }

    public Particles? Particles { get; }

    public Geometry Geometry => new(Particles, Shape);

    public bool HasInitial => initial is not null;

    public bool HasFinal => final is not null;

    /// <exception cref="InputException">The config has no initial end.</exception>
    public End Initial => initial ?? throw MissingEnd("initial");

    /// <exception cref="InputException">The config lacks an end.</exception>
    public BridgeProblem Problem =>
        field ??= KnobProblem
            ?? WithObjective(
                    new BridgeProblem(
                        Dynamics,
                        Horizon,
                        Initial,
                        final ?? throw MissingEnd("final"),
                        Dimension,
                        Particles,
                        Shape
                    )
                        .StartingAt(Start)
                        .Through([.. Via])
                )
                .Leaving(leftOut);

    public TrainingOptions Training { get; }

    public ComputeOptions Compute { get; }

    /// <summary>The potential of <c>protocol</c>, a formula in t and q.</summary>
    public string? ProtocolFormula { get; }

    /// <summary>The full path of the table of <c>protocol</c>, which has not been opened yet.</summary>
    public string? ProtocolTablePath { get; }

    /// <summary>A formula in t, q and, if underdamped, p.</summary>
    public string? TerminalCost { get; }

    /// <inheritdoc cref="TerminalCost"/>
    public string? RunningCost { get; }

    /// <summary>The full path of each end that is known by samples, under its key, such as <c>via.0</c>.</summary>
    public IReadOnlyDictionary<string, string> SampleFiles => sampleFiles;

    /// <summary>The full path of each table of constants or draws, and of each model, under its key.</summary>
    public IReadOnlyDictionary<string, string> OtherFiles => otherFiles;

    /// <summary>Reads a config and its samples.</summary>
    /// <param name="path">A YAML or JSON file.</param>
    /// <param name="overrides">Assignments such as <c>training.phases.0.iterations=5</c>, applied in order.</param>
    /// <exception cref="InputException">Anything is amiss. The message starts with the file and line.</exception>
    public static Config Load(string path, IReadOnlyList<string> overrides)
    {
        ConfigNode written = YamlTree.Parse(InputFile.ReadText(path), path);
        written.RequireDecoded();
        return Of(written, path, overrides);
    }

    /// <summary>Reads text as if it were the file at a path.</summary>
    public static Config Parse(string text, string path, IReadOnlyList<string> overrides) =>
        Of(YamlTree.Parse(text, path), path, overrides);

    /// <summary>
    /// Puts the file and line of its key before an error. One that has no key, or was located before, stays as it is.
    /// </summary>
    public InputException Locate(InputException error) => Locate(root, error);

    private static Config Of(ConfigNode written, string path, IReadOnlyList<string> overrides)
    {
        ConfigNode root = overrides.Aggregate(written, Overrides.Apply);
        try
        {
            return new Config(root, path);
        }
        catch (InputException error) when (error.Key is not null)
        {
            throw Locate(root, error);
        }
    }

    private static InputException Locate(ConfigNode root, InputException error) =>
        error.Key is null ? error : UserText.Error(root.PlaceOf(error.Key.Split('.')), error.Message, error);

    /// <summary>Runs a step whose errors do not know the key that they belong to.</summary>
    private static T At<T>(Section section, string key, Func<T> step)
    {
        try
        {
            return step();
        }
        catch (InputException error)
        {
            throw section.Require(key).Error($"{section.FullKey(key)}: {error.Message}", error);
        }
    }

    private InputException MissingEnd(string name) =>
        root.Error($"the config has no '{name}' end. Add one, with 'potential', 'model' or 'samples'.");

    private Particles? ReadParticles(Section top, int? dimension)
    {
        if (top["particles"] is not { } node)
        {
            return null;
        }

        var section = new Section(node, "particles", ConfigKeys.Particles);
        int Whole(string key) => values.Whole(section.Require(key), section.FullKey(key));
        bool centred = section["centred"] is { } flag && ValueReader.Flag(flag, "particles.centred");
        var particles = new Particles(Whole("count"), Whole("space"), centred);
        if (dimension is { } given && given != particles.Dimension)
        {
            throw top.Require("dimension")
                .Error(
                    $"'dimension' is {given}, but {particles.Count} particles with {particles.Space} coordinates "
                        + $"each make {particles.Dimension}. Remove 'dimension', or change 'particles'."
                );
        }

        if (centred && top["protocol"] is not null)
        {
            throw section
                .Require("centred")
                .Error("'particles.centred' does not work with a given 'protocol'. Remove one of them.");
        }

        return particles;
    }

    private string? ReadFormula(Section section, string key, bool momentum)
    {
        if (section[key] is not { } node)
        {
            return null;
        }

        string text = ValueReader.Text(node, section.FullKey(key));

        // Building the formula once finds the names and components that it may not use.
        Expr time = Expr.Input(1);
        Expr position = Expr.Input(Dimension);
        Expr? momenta = momentum ? Expr.Input(Dimension) : null;
        At(section, key, () => Formula.Parse(text, Constants).Among(Geometry).Build(time, position, momenta));
        return text;
    }

    private string FilePath(Section section, string key)
    {
        ConfigNode node = section.Require(key);
        string name = ValueReader.Text(node, section.FullKey(key));
        if (name.Any(char.IsControl))
        {
            throw node.Error(
                $"the path {UserText.Quote(name)} holds a control character. "
                    + "Write it with / instead of \\, or without double quotes."
            );
        }

        string folder = node.IsOverride
            ? Environment.CurrentDirectory
            : System.IO.Path.GetDirectoryName(System.IO.Path.GetFullPath(Path))!;
        string asWritten = FullPath(name, folder);

        // A config written on Windows has backslashes.
        return System.IO.Path.Exists(asWritten) ? asWritten : FullPath(name.Replace('\\', '/'), folder);
    }

    /// <summary>A path from a folder or, if it starts with ~, from the user's home.</summary>
    private static string FullPath(string path, string folder)
    {
        if (path is ['~', '/' or '\\', ..])
        {
            path = System.IO.Path.Join(Environment.GetFolderPath(Environment.SpecialFolder.UserProfile), path[2..]);
        }

        return System.IO.Path.GetFullPath(path, folder);
    }
}
