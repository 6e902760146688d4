using MLBridge.Problems;

namespace MLBridge.Configs;

/// <summary>The dynamics of a config.</summary>
internal sealed partial class Config
{
    private Dynamics ReadDynamics(Section top, Section section)
    {
        string? changingBeta = ChangingBeta(top, section);
        double[] Numbers(string key)
        {
            ConfigNode node = section.Require(key);
            if (key == "beta" && changingBeta is not null)
            {
                return [1];
            }

            IReadOnlyList<ConfigNode> items = key == "beta" ? [node] : node.Items ?? [node];
            return [.. items.Select(item => values.Number(item, section.FullKey(key)))];
        }

        string[] names = [.. Dynamics.Kinds.Select(known => known.Name)];
        string name = ValueReader.Choice(section.Require("kind"), "dynamics.kind", names);
        DynamicsKind kind = Dynamics.Kinds.Single(known => known.Name == name);
        IEnumerable<string> otherKeys = Dynamics.Kinds.SelectMany(known => known.Keys).Except(kind.Keys);
        if (otherKeys.Select(key => section[key]).FirstOrDefault(node => node is not null) is { } stray)
        {
            string keys = string.Join(" and ", kind.Keys.Where(key => key != "beta").Select(key => $"'{key}'"));
            throw stray.Error($"{name} dynamics take {keys}. Remove this key, or change 'kind' from {name}.");
        }

        Dynamics dynamics = kind.Create(Array.ConvertAll(kind.Keys, Numbers));
        return changingBeta is null ? dynamics : dynamics.WithBeta(changingBeta, Constants);
    }

    /// <summary>The text of <c>beta</c> if it names the time or a knob; else null.</summary>
    private static string? ChangingBeta(Section top, Section section)
    {
        var knobs = top["controls"]?.Entries?.FirstOrDefault(entry => entry.Key == "knobs").Value?.Entries ?? [];
        return section["beta"]?.Text is { } text && Formula.NamesAny(text, ["t", .. knobs.Select(knob => knob.Key)])
            ? text
            : null;
    }

    private Dynamics WithOwnForce(Dynamics dynamics, Section section) =>
        section["force"] is { } node
            ? dynamics.WithForce(
                [.. (node.Items ?? [node]).Select(item => ValueReader.Text(item, OwnForce.Key))],
                Constants
            )
            : dynamics;

    private double?[] ReadPeriods(ConfigNode node) =>
        [.. (node.Items ?? [node]).Select(item => item.IsEmpty ? (double?)null : values.Number(item, Torus.Key))];

    /// <summary>Checks the lists that have a value for each coordinate, once the dimension is known.</summary>
    private void CheckAxes(Section top, Section dynamics)
    {
        foreach (string key in Dynamics.Kind.Keys)
        {
            AxisValues.RequireFit(dynamics[key]?.Items?.Count ?? 1, Dimension, dynamics.FullKey(key));
        }

        AxisValues.RequireFit(top[Torus.Key]?.Items?.Count ?? 1, Dimension, Torus.Key);
        Dynamics.Force?.RequireFit(Dimension);
        if ((initial?.Layout ?? final?.Layout)?.Components is not null)
        {
            (Dynamics.Features & (Features.Landscape | Features.Force)).RefuseWith(
                "'components', which mix the coordinates",
                "components"
            );
        }
    }

    /// <summary>Dynamics that are given by <c>sigma</c> alone.</summary>
    private Overdamped ReadNoise(Section section)
    {
        if (section["kind"] is { } kind)
        {
            ValueReader.Choice(kind, "dynamics.kind", [Overdamped.Definition.Name]);
        }

        if (
            ConfigKeys.Dynamics.Except(["kind", "sigma", "force"]).FirstOrDefault(key => section[key] is not null) is
            { } stray
        )
        {
            throw section
                .Require(stray)
                .Error($"'sigma' stands for beta 1 and the mobility sigma^2 / 2. Remove it, or remove '{stray}'.");
        }

        return Overdamped.WithNoise(values.Number(section.Require("sigma"), "dynamics.sigma"));
    }
}
