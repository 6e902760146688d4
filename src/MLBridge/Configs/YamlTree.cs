using System.Text.RegularExpressions;
using MLBridge.Text;
using YamlDotNet.Core;
using YamlDotNet.Core.Events;

namespace MLBridge.Configs;

/// <summary>
/// Builds the tree of a YAML or JSON config from the parser's events, within the limits. Tags construct nothing.
/// </summary>
internal sealed partial class YamlTree
{
    /// <summary>Toward the limit on entries, long text counts as one for each so many letters.</summary>
    private const int LettersPerEntry = 100;

    private readonly Dictionary<AnchorName, (ConfigNode Node, int Size)> anchors = [];
    private readonly string text;
    private readonly Func<long, string> placeOfLine;
    private readonly bool isOverride;
    private readonly Parser parser;
    private int size;

    private YamlTree(string text, Func<long, string> placeOfLine, bool isOverride)
    {
        this.text = text;
        this.placeOfLine = placeOfLine;
        this.isOverride = isOverride;
        parser = new Parser(new StringReader(text));
    }

    private long Line => parser.Current?.Start.Line ?? 1;

    public static ConfigNode Parse(string text, string path) =>
        new YamlTree(Tidy(text), line => $"{path}:{line}", isOverride: false).Read() with
        {
            Place = path,
        };

    /// <summary>Reads a list or a section given on the command line.</summary>
    public static ConfigNode ParseOverride(string text, string place) =>
        new YamlTree(Tidy(text), _ => place, isOverride: true).Read();

    /// <summary>
    /// Undoes what web pages and editors do to a config and YAML forbids, and drops JSON's comments. Lines stay in
    /// place.
    /// </summary>
    private static string Tidy(string text)
    {
        text = text.Replace('\u00A0', ' ').Replace("\u200B", "");
        if (JsonStart().IsMatch(text))
        {
            // The pattern matches strings too, so that what looks like a comment within one is kept.
            static string WithoutComment(Match match) =>
                match.Value[0] == '"' ? match.Value : new string('\n', match.ValueSpan.Count('\n'));
            return JsonComment().Replace(text, WithoutComment).Replace('\t', ' ');
        }

        // Indentation by tabs alone has one reading. Mixed with spaces, it depends on the editor.
        text = BlankIndent().Replace(text, "");
        return SpaceIndent().IsMatch(text)
            ? text
            : TabIndent().Replace(text, match => new string(' ', 2 * match.Length));
    }

    private ConfigNode Read()
    {
        try
        {
            ConfigNode root = Here();
            parser.Consume<StreamStart>();
            while (parser.TryConsume<DocumentStart>(out _))
            {
                ConfigNode document = Node(depth: 0);
                if (root.IsEmpty)
                {
                    root = document;
                }
                else if (!document.IsEmpty)
                {
                    throw document.Error("a second YAML document starts here. Keep one config in a file.");
                }

                parser.Consume<DocumentEnd>();
            }

            return root;
        }
        catch (YamlException error)
        {
            throw SyntaxError(error, error.Start.Line);
        }
        catch (Exception error) when (IsFromScanner(error))
        {
            throw SyntaxError(error, Line);
        }
    }

    /// <summary>The scanner reports some malformed text by the framework's exceptions instead of its own.</summary>
    private static bool IsFromScanner(Exception error) =>
        error is InvalidOperationException or ArgumentException or FormatException or OverflowException;

    private InputException SyntaxError(Exception error, long line)
    {
        if (MixedIndent().Match(text) is { Success: true } tab)
        {
            return UserText.Error(
                placeOfLine(text.AsSpan(0, tab.Index).Count('\n') + 1),
                "this line is indented with a tab, and others with spaces. Use spaces throughout.",
                error
            );
        }

        string cause = error is YamlException ? $" ({error.Message.TrimEnd('.')})" : "";
        return UserText.Error(
            placeOfLine(line),
            $"this is not valid YAML{cause}. Write 'key: value', indent a section evenly, "
                + "and quote a formula that starts with | [ { or *.",
            error
        );
    }

    private ConfigNode Here() => new(placeOfLine(Line)) { IsOverride = isOverride };

    private ConfigNode Node(int depth)
    {
        parser.Accept<NodeEvent>(out NodeEvent? start);
        ConfigNode node = Here();
        if (parser.TryConsume<AnchorAlias>(out AnchorAlias? alias))
        {
            return Aliased(alias, node);
        }

        int sizeBefore = size;
        int letters = (start as Scalar)?.Value.Length ?? 0;
        Count(1 + (letters / LettersPerEntry), node);
        if (depth > InputLimits.ConfigNesting)
        {
            throw node.Error(
                $"the config is nested more than {InputLimits.ConfigNesting} deep. Check its brackets and indentation."
            );
        }

        if (start is { Tag: { IsEmpty: false, IsLocal: true, IsNonSpecific: false } tag })
        {
            throw node.Error($"the tag {UserText.Quote(tag.Value)} has no meaning here. Write the value itself.");
        }

        node = WithContent(node, depth);
        if (start is { Anchor.IsEmpty: false })
        {
            anchors[start.Anchor] = (node, size - sizeBefore);
        }

        return node;
    }

    private ConfigNode Aliased(AnchorAlias alias, ConfigNode at)
    {
        if (!anchors.TryGetValue(alias.Value, out var anchored))
        {
            throw at.Error(
                $"the alias {UserText.Quote("*" + alias.Value)} has no anchor above it. "
                    + "Define it first, or quote the value."
            );
        }

        Count(anchored.Size, at);
        return anchored.Node;
    }

    private ConfigNode WithContent(ConfigNode node, int depth)
    {
        if (parser.TryConsume<Scalar>(out Scalar? scalar))
        {
            return node with { Text = TextOf(scalar) };
        }

        if (parser.TryConsume<SequenceStart>(out _))
        {
            return node with { Items = Items(depth + 1) };
        }

        return node with
        {
            Entries = Entries(depth + 1),
        };
    }

    /// <summary>Null for no value. Typeset quotation marks, which YAML does not know, are taken off.</summary>
    private static string? TextOf(Scalar scalar) =>
        scalar.Value.Trim() switch
        {
            "" => null,
            "~" or "null" or "Null" or "NULL" when scalar.Style == ScalarStyle.Plain => null,
            ['“' or '„' or '‘', .. var inner, '”' or '“' or '’'] => inner.Trim(),
            var value => value,
        };

    private List<ConfigNode> Items(int depth)
    {
        var items = new List<ConfigNode>();
        while (!parser.TryConsume<SequenceEnd>(out _))
        {
            items.Add(Node(depth));
        }

        return items;
    }

    private List<(string Key, ConfigNode Value)> Entries(int depth)
    {
        List<(string Key, ConfigNode Value)> entries = [];
        List<(string Key, ConfigNode Value)> merged = [];
        parser.Consume<MappingStart>();
        while (!parser.TryConsume<MappingEnd>(out _))
        {
            ConfigNode key = Node(depth);
            ConfigNode value = Node(depth) with { Place = key.Place };
            string name = key.Text ?? throw key.Error("a key is missing here, or is not a word. Write 'key: value'.");
            if (name != "<<")
            {
                entries.Add((name, value));
                continue;
            }

            foreach (ConfigNode section in value.Items ?? [value])
            {
                merged.AddRange(
                    section.Entries ?? throw key.Error("'<<' merges sections only. Give it the alias of one.")
                );
            }
        }

        // A section's own keys win over merged ones.
        return [.. merged.ExceptBy(entries.Select(entry => entry.Key), entry => entry.Key), .. entries];
    }

    private void Count(int more, ConfigNode at)
    {
        size += more;
        if (size > InputLimits.ConfigEntries)
        {
            throw at.Error(
                $"the config has more than {InputLimits.ConfigEntries} entries, counting each alias as a copy. "
                    + "Put data in a samples file."
            );
        }
    }

    [GeneratedRegex(@"\A\s*(\{|//|/\*)")]
    private static partial Regex JsonStart();

    [GeneratedRegex(
        """
            "(?>[^"\\\n]+|\\.)*"?|(?<![^\s,{}\[\]])//.*|/\*(?s:.*?)(\*/|\z)
            """
    )]
    private static partial Regex JsonComment();

    [GeneratedRegex(@"^[ \t]+(?=#|$)", RegexOptions.Multiline)]
    private static partial Regex BlankIndent();

    [GeneratedRegex(@"^ ", RegexOptions.Multiline)]
    private static partial Regex SpaceIndent();

    [GeneratedRegex(@"^\t+", RegexOptions.Multiline)]
    private static partial Regex TabIndent();

    [GeneratedRegex(@"^ *\t", RegexOptions.Multiline)]
    private static partial Regex MixedIndent();
}
