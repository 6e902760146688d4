using System.ComponentModel;
using System.ComponentModel.DataAnnotations;
using System.Globalization;
using System.Reflection;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using MLBridge.Platform;

namespace MLBridge.Configs;

/// <summary>The JSON Schema of a config, for editors. It knows each key in its plain spelling only.</summary>
internal static class ConfigSchema
{
    public const string FileName = "mlbridge.schema.json";

    private static readonly Dictionary<string, string> Meanings = new()
    {
        ["dynamics"] = "How the system moves.",
        ["kind"] = "Overdamped dynamics take a mobility; underdamped ones take a mass and tau.",
        ["beta"] = "The inverse temperature 1/kT: a number, or a formula in t and knobs.",
        ["force"] = "The system's own force, as a formula in t and q for each coordinate. It need not be a gradient.",
        ["mobility"] = "Velocity per unit of force: one, or a list with one for each coordinate.",
        ["sigma"] = "For data, in place of the other keys: the noise in dq = b dt + sigma dw.",
        ["mass"] = "The mass: one, or a list with one for each coordinate.",
        ["tau"] = "The time in which friction damps the momentum: one, or a list with one for each coordinate.",
        ["dimension"] = "The number of position coordinates. By default the width of the samples or a model, or 1.",
        ["shape"] = "Says that q is an image, row after row: its rows, its columns and any channels.",
        ["period"] = "One period for all coordinates, or a list with null for each that is open. Overdamped only.",
        ["particles"] = "Says that q lists particle after particle, so that formulas can use pairs(f).",
        ["count"] = "The number of particles.",
        ["space"] = "The number of coordinates of each particle.",
        ["centred"] = "Keeps the particles' mean at 0, for energies that do not change under translation.",
        ["horizon"] = "The time allowed.",
        ["start"] = "The time of the initial end, by default 0. The final end is a horizon later.",
        ["objective"] = "What the protocol makes least.",
        ["minimise"] =
            "The divergence from free diffusion, which is the default; the entropy production; the work; "
            + "or the terminal cost.",
        ["minimize"] = "Another spelling of minimise.",
        ["reference"] = "The system's own potential, as a formula in t and q. The divergence is from motion in it.",
        ["state_cost"] = "The cost of being at a place, in nats per unit of time, as a formula in t and q.",
        ["regularisation"] = "With entropy_production: the weight of the divergence that is added to it.",
        ["initial"] = "The distribution at the start.",
        ["via"] = "Distributions to pass on the way, each given as an end is, with its time. Overdamped only.",
        ["time"] = "When the distribution is to be passed, on the clock that begins at 'start'.",
        ["final"] = "The distribution wanted at the horizon.",
        ["potential"] = "The energy U, as a formula in q; for a protocol, in t and q; for controls, in q and knobs.",
        ["model"] = "The energy as an ONNX or TorchScript file, which maps [points, dimension] to a number for each.",
        ["wells"] = "Positions in or near wells of the potential that the search might miss.",
        ["draws"] = "A table of draws from the potential, read as samples are. They take the place of the search.",
        ["samples"] = "A table with one position a row, relative to the config: text, .npy, .npz, .xlsx, .h5ad or .gz.",
        ["columns"] = "The columns that are coordinates, in order: names, numbers from 1, or ranges such as PC1..PC30.",
        ["where"] = "Takes the rows that have this value, or one of these values, in each column named.",
        ["sheet"] = "The sheet to read, if the workbook has several.",
        ["array"] = "The array to read, if the .npz file has several.",
        ["obsm"] = "The entry of an AnnData file's obsm to read, such as X_pca. By default its X is read.",
        ["layer"] = "The layer of an AnnData file to read in place of its X, such as counts.",
        ["id"] = "The column that names the rows, which commands carry through as text.",
        ["weight"] = "The column of the rows' weights.",
        ["components"] = "Works in this many principal components of the chosen rows of all ends.",
        ["snapshots"] = "Takes all ends and their times from one table.",
        ["snapshots.table"] = "A table with one position and its time a row, relative to the config.",
        ["snapshots.time"] = "The column of the times.",
        ["leave_out"] = "Times that training does not see, and that the report scores.",
        ["penalty"] = "Makes the end soft: the weight of the divergence from it, beside the cost.",
        ["controls"] = "A potential of which only the knobs move. Its equilibria stand for ends that are not given.",
        ["cycle"] = "Asks for the steady cycle whose period is the horizon. Each knob then has just 'min' and 'max'.",
        ["rest"] = "The time, with the knobs at their 'to', after which the terminal cost is taken.",
        ["controls.table"] = "A course with the columns t and each knob: evaluate scores it, and train starts from it.",
        ["rate"] = "The most that the knob can change in a unit of time. It then cannot jump.",
        ["knobs"] = "The names in the potential or in beta that can be turned.",
        ["from"] = "The knob's value before the start.",
        ["to"] = "The value that the knob is left at.",
        ["min"] = "The least value that the knob can take.",
        ["max"] = "The greatest value that the knob can take.",
        ["constants"] = "Numbers, vectors and matrices for formulas to use. Each may use those above it.",
        ["constants.table"] = "A table, read as samples are. One column gives a vector, and several give a matrix.",
        ["constants.columns"] = "The columns to take, in order: names, numbers from 1, or ranges such as x1..x30.",
        ["constants.shape"] = "Another shape for the same numbers, such as [100, 1] for a matrix of one column.",
        ["protocol"] = "A given potential, for the commands evaluate, sample, density and value.",
        ["table"] = "A file with the columns t, q and grad_u, relative to the config.",
        ["terminal_cost"] = "The cost of the final state, as a formula in q and p.",
        ["running_cost"] =
            "The cost per unit of time, as a formula in t, q and p. By default the Kullback–Leibler one.",
        ["axes"] = "Names and units for the plots, by quantity: {t: time (s), q: x (m), U: (J)}.",
        ["training"] = "How the bridge is trained.",
        ["compute"] = "How calculations are carried out.",
    };

    public static string Text()
    {
        JsonObject schema = Keys(ConfigKeys.Top);
        schema["properties"]!["$schema"] = new JsonObject { ["type"] = "string" };
        schema["required"] = Words("dynamics");
        OneOf(schema, ["horizon"], ["snapshots"]);
        schema.Insert(0, "$schema", "http://json-schema.org/draft-07/schema#");
        schema.Insert(1, "title", "MLBridge config");
        var layout = new JsonSerializerOptions
        {
            WriteIndented = true,
            NewLine = "\n",
            Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
        };
        return schema.ToJsonString(layout) + "\n";
    }

    private static JsonObject Keys(string[] keys) => Section(keys.Select(key => (key, Meanings[key], OfKey(key))));

    private static JsonObject OfKey(string key) =>
        key switch
        {
            "dynamics" => OneOf(
                Keys(ConfigKeys.Dynamics),
                ["kind", "beta", "mobility"],
                ["kind", "beta", "mass", "tau"],
                ["sigma"]
            ),
            "objective" => Keys(ConfigKeys.Objective),
            "minimise" or "minimize" => new JsonObject
            {
                ["enum"] = Words("divergence", "entropy_production", "work", "terminal_cost"),
            },
            "regularisation" => Setting(typeof(double)),
            "reference" or "state_cost" => FormulaOr(Keys(ConfigKeys.Field), "model"),
            "mobility" or "mass" or "tau" => Positive(OneOrMore("number", "string")),
            "force" => OneOrMore("number", "string"),
            "period" => Positive(OneOrMore("number", "string", "null")),
            "initial" => OneOf(Keys(ConfigKeys.Initial), ["potential"], ["model"], ["samples"]),
            "via" => new JsonObject
            {
                ["type"] = "array",
                ["items"] = OneOf(Keys(ConfigKeys.Via), ["time", "potential"], ["time", "model"], ["time", "samples"]),
            },
            "start" or "time" => Setting(typeof(double)),
            "final" => OneOf(Keys(ConfigKeys.Final), ["potential"], ["model"], ["samples"]),
            "snapshots" => OneOf(KeysOf("snapshots", ConfigKeys.Snapshots), ["table", "time"]),
            "leave_out" => OneOrMore("number", "string"),
            "id" or "weight" => ColumnName(),
            "protocol" => OneOf(Keys(ConfigKeys.Protocol), ["potential"], ["table"]),
            "controls" => OneOf(KeysOf("controls", ConfigKeys.Controls), ["potential", "knobs"]),
            "knobs" => AnyKeys(Keys(ConfigKeys.Knob)),
            "from" or "to" or "min" or "max" or "rest" => Setting(typeof(double)),
            "kind" => new JsonObject { ["enum"] = Words("overdamped", "underdamped") },
            "dimension" => Setting(typeof(int), new RangeAttribute(1, BridgeProblem.LargestDimension)),
            "particles" => OneOf(Keys(ConfigKeys.Particles), ["count", "space"]),
            "count" or "space" or "components" => Setting(typeof(int)),
            "shape" => Setting(typeof(IReadOnlyList<int>), new RangeAttribute(1, BridgeProblem.LargestDimension)),
            "centred" or "cycle" => Setting(typeof(bool)),
            "wells" => new JsonObject { ["type"] = "array", ["items"] = OneOrMore("number", "string") },
            "columns" => OneOrMore("string", "integer"),
            "where" => AnyKeys(OneOrMore("string", "number", "boolean")),
            "sheet" => new JsonObject { ["type"] = Words("string", "number") },
            "samples" or "draws" or "model" or "table" or "array" or "obsm" or "layer" => Setting(typeof(string)),
            "potential" or "terminal_cost" or "running_cost" => Setting(typeof(double)),
            "constants" => AnyKeys(Constant()),
            "axes" => AnyKeys(Setting(typeof(string))),
            "training" => Setting(typeof(TrainingOptions)),
            "compute" => Setting(typeof(ComputeOptions)),
            _ => new JsonObject { ["type"] = Words("number", "string"), ["exclusiveMinimum"] = 0 },
        };

    /// <summary>A section of which some keys mean something else in other sections.</summary>
    private static JsonObject KeysOf(string section, string[] keys)
    {
        JsonObject Schema(string key) =>
            key switch
            {
                "time" => ColumnName(),
                "shape" => Setting(typeof(IReadOnlyList<int>)),
                _ => OfKey(key),
            };
        return Section(
            keys.Select(key => (key, Meanings.GetValueOrDefault($"{section}.{key}") ?? Meanings[key], Schema(key)))
        );
    }

    /// <summary>A number, a formula, or a section. Each keyword applies only to values of its own type.</summary>
    private static JsonObject FormulaOr(JsonObject section, string required)
    {
        section["type"] = Words("number", "string", "object");
        section["required"] = Words(required);
        return section;
    }

    private static JsonObject Constant()
    {
        JsonObject schema = FormulaOr(KeysOf("constants", ConfigKeys.Constant), "table");
        schema["type"]!.AsArray().Add("array");
        schema["minItems"] = 1;
        schema["items"] = OneOrMore("number", "string");
        return schema;
    }

    private static JsonObject Positive(JsonObject oneOrMore)
    {
        oneOrMore["exclusiveMinimum"] = 0;
        oneOrMore["items"]!["exclusiveMinimum"] = 0;
        return oneOrMore;
    }

    private static JsonObject ColumnName() => new() { ["type"] = Words("string", "integer") };

    private static JsonObject Setting(Type type, RangeAttribute? range = null, object? defaultValue = null)
    {
        type = Nullable.GetUnderlyingType(type) ?? type;
        if (ConfigKeys.ItemType(type) is { } item)
        {
            return new JsonObject
            {
                ["type"] = "array",
                ["minItems"] = 1,
                ["items"] = Setting(item, range),
            };
        }

        if (!type.IsValueType && type != typeof(string))
        {
            return OptionsRecord(type);
        }

        JsonObject schema = Scalar(type);
        if (range is not null)
        {
            schema["minimum"] = Convert.ToDouble(range.Minimum, CultureInfo.InvariantCulture);
            schema["maximum"] = Convert.ToDouble(range.Maximum, CultureInfo.InvariantCulture);
        }

        if (defaultValue is not null)
        {
            schema["default"] = defaultValue is Enum choice
                ? OptionRanges.Key(choice.ToString())
                : JsonSerializer.SerializeToNode(defaultValue);
        }

        return schema;
    }

    private static JsonObject OptionsRecord(Type type)
    {
        object defaults = Activator.CreateInstance(type, nonPublic: true)!;
        var keys = new List<(string Key, string Meaning, JsonObject Schema)>();
        foreach (PropertyInfo property in OptionRanges.Settings(type))
        {
            string meaning = property.GetCustomAttribute<DescriptionAttribute>()!.Description;
            RangeAttribute? range = property.GetCustomAttribute<RangeAttribute>();
            JsonObject schema = Setting(property.PropertyType, range, property.GetValue(defaults));
            keys.Add((OptionRanges.Key(property.Name), meaning, schema));
        }

        return Section(keys);
    }

    /// <summary>A number may be a formula of constants, and so a string.</summary>
    private static JsonObject Scalar(Type type) =>
        type switch
        {
            _ when type.IsEnum => new() { ["enum"] = Words([.. Enum.GetNames(type).Select(OptionRanges.Key)]) },
            _ when type == typeof(bool) => new() { ["type"] = "boolean" },
            _ when type == typeof(string) => new() { ["type"] = "string" },
            _ when type == typeof(int) => new() { ["type"] = Words("integer", "string") },
            _ => new() { ["type"] = Words("number", "string") },
        };

    /// <summary>A section whose keys the user chooses.</summary>
    private static JsonObject AnyKeys(JsonObject values) =>
        new() { ["type"] = "object", ["additionalProperties"] = values };

    private static JsonObject Section(IEnumerable<(string Key, string Meaning, JsonObject Schema)> keys)
    {
        var properties = new JsonObject();
        foreach ((string key, string meaning, JsonObject schema) in keys)
        {
            schema.Insert(0, "description", meaning);
            properties[key] = schema;
        }

        return new JsonObject
        {
            ["type"] = "object",
            ["additionalProperties"] = false,
            ["properties"] = properties,
        };
    }

    private static JsonObject OneOf(JsonObject section, params string[][] choices)
    {
        section["oneOf"] = new JsonArray([.. choices.Select(keys => new JsonObject { ["required"] = Words(keys) })]);
        return section;
    }

    private static JsonObject OneOrMore(params string[] types) =>
        new()
        {
            ["type"] = Words([.. types, "array"]),
            ["minItems"] = 1,
            ["items"] = new JsonObject { ["type"] = Words(types) },
        };

    private static JsonArray Words(params string[] words) => [.. words.Select(word => JsonValue.Create(word))];
}
