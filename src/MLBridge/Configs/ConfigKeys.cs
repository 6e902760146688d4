using System.Reflection;
using MLBridge.Platform;

namespace MLBridge.Configs;

/// <summary>
/// The keys that state a problem. Those of <c>training</c> and <c>compute</c> come from their options records.
/// </summary>
internal static class ConfigKeys
{
    public static readonly string[] Top =
    [
        "dynamics",
        "dimension",
        "shape",
        "period",
        "particles",
        "start",
        "horizon",
        "objective",
        "initial",
        "via",
        "final",
        "snapshots",
        "controls",
        "components",
        "constants",
        "protocol",
        "terminal_cost",
        "running_cost",
        "axes",
        "training",
        "compute",
    ];

    public static readonly string[] Dynamics =
    [
        "kind",
        .. MLBridge.Dynamics.Kinds.SelectMany(kind => kind.Keys).Distinct(),
        "sigma",
        "force",
    ];

    public static readonly string[] Particles = ["count", "space", "centred"];

    /// <summary>The keys that choose rows and columns from any table.</summary>
    public static readonly string[] TablePart = ["columns", "where", "sheet", "array", "obsm", "layer"];

    /// <summary>The keys that choose from a table of samples.</summary>
    public static readonly string[] Choice = [.. TablePart, "id", "weight", "components"];

    /// <summary>The keys of a constant that is read from a table.</summary>
    public static readonly string[] Constant = ["table", .. TablePart, "shape"];

    public static readonly string[] Initial = ["potential", "model", "wells", "draws", "samples", .. Choice];

    public static readonly string[] Via = ["time", .. Initial];

    public static readonly string[] Final = [.. Initial, "penalty"];

    public static readonly string[] Snapshots = ["table", "time", "leave_out", .. Choice];

    public static readonly string[] Objective =
    [
        "minimise",
        "minimize",
        "reference",
        "state_cost",
        "regularisation",
        "terminal_cost",
    ];

    /// <summary>The keys of a reference or a state cost that is no formula.</summary>
    public static readonly string[] Field = ["model"];

    public static readonly string[] Controls = ["potential", "knobs", "cycle", "rest", "table"];

    public static readonly string[] Knob = ["from", "to", "min", "max", "rate"];

    public static readonly string[] Protocol = ["potential", "table"];

    /// <summary>Every key in full, such as <c>training.phases.decay</c>.</summary>
    public static IEnumerable<string> All() =>
        [
            .. Top,
            .. Dynamics.Select(key => $"dynamics.{key}"),
            .. Particles.Select(key => $"particles.{key}"),
            .. Objective.Select(key => $"objective.{key}"),
            .. Field.SelectMany(key => new[] { $"objective.reference.{key}", $"objective.state_cost.{key}" }),
            .. Initial.Select(key => $"initial.{key}"),
            .. Final.Select(key => $"final.{key}"),
            .. Via.Select(key => $"via.{key}"),
            .. Snapshots.Select(key => $"snapshots.{key}"),
            .. Controls.Select(key => $"controls.{key}"),
            .. Protocol.Select(key => $"protocol.{key}"),
            .. Of(typeof(TrainingOptions), "training"),
            .. Of(typeof(ComputeOptions), "compute"),
        ];

    /// <summary>The keys of an options record.</summary>
    public static string[] Of<T>() =>
        [.. OptionRanges.Settings(typeof(T)).Select(property => OptionRanges.Key(property.Name))];

    /// <summary>The type of a list setting's entries, or null if it is no list.</summary>
    public static Type? ItemType(Type type) =>
        type.IsGenericType && type.GetGenericTypeDefinition() == typeof(IReadOnlyList<>)
            ? type.GenericTypeArguments[0]
            : null;

    /// <summary>The full keys of an options record, and of the records within it.</summary>
    private static List<string> Of(Type type, string section)
    {
        var keys = new List<string>();
        foreach (PropertyInfo property in OptionRanges.Settings(type))
        {
            string key = $"{section}.{OptionRanges.Key(property.Name)}";
            keys.Add(key);
            keys.AddRange(Of(ItemType(property.PropertyType) ?? property.PropertyType, key));
        }

        return keys;
    }
}
