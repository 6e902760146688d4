using System.Text.RegularExpressions;
using ArchUnitNET.Domain;
using ArchUnitNET.Loader;

namespace MLBridge.Tests;

/// <summary>The direction of the library's dependencies, as docs/architecture.md lists it.</summary>
public sealed partial class ArchitectureTests
{
    private static readonly string Library = Repository.File("src/MLBridge");

    [Fact]
    public void AFolderUsesOnlyThoseAboveIt()
    {
        Dictionary<string, int> layers = LayersOfTypes();
        Architecture architecture = new ArchLoader().LoadAssemblies(typeof(Bridge).Assembly).Build();
        (IType User, IType Used)[] uses =
        [
            .. from user in architecture.Types
            from dependency in user.Dependencies
            where layers.ContainsKey(NameOf(user)) && layers.ContainsKey(NameOf(dependency.Target))
            select (user, dependency.Target),
        ];

        Assert.Contains(uses, use => (use.User.Name, use.Used.Name) == ("Trainer", "Solution"));
        IEnumerable<string> upward = uses.Where(use => layers[NameOf(use.Used)] > layers[NameOf(use.User)])
            .Select(use => $"{use.User.Name} uses {use.Used.Name}");
        Assert.Equal("", string.Join("\n", upward.Distinct()));
    }

    /// <summary>The full name of the outermost type, without its generic arguments.</summary>
    private static string NameOf(IType type) => type.FullName.Split('+', '`')[0];

    /// <summary>Public types share one namespace, so the sources must tell which folder a type is in.</summary>
    private static Dictionary<string, int> LayersOfTypes()
    {
        string manual = File.ReadAllText(Repository.File("docs/architecture.md"));
        List<string> folders = [.. FolderRow().Matches(manual).Select(row => row.Groups[1].Value)];
        string[] present =
        [
            .. Directory.GetDirectories(Library).Select(path => Path.GetFileName(path)).Except(["bin", "obj"]),
        ];
        Assert.Equal(present.Order(), folders.Order());

        IEnumerable<(int Layer, string File)> files = folders
            .Index()
            .SelectMany(folder =>
                Directory
                    .GetFiles(Path.Join(Library, folder.Item), "*.cs", SearchOption.AllDirectories)
                    .Select(file => (folder.Index, file))
            )
            .Concat(Directory.GetFiles(Library, "*.cs").Select(file => (folders.Count, file)));
        var layers = new Dictionary<string, int>();
        foreach ((int layer, string file) in files)
        {
            string source = File.ReadAllText(file);
            string space = NamespaceLine().Match(source).Groups[1].Value;
            foreach (Match declaration in TypeLine().Matches(source))
            {
                layers[$"{space}.{declaration.Groups[1].Value}"] = layer;
            }
        }

        return layers;
    }

    [GeneratedRegex(@"^\| `(\w+)/` \|", RegexOptions.Multiline)]
    private static partial Regex FolderRow();

    [GeneratedRegex("^namespace (.+);", RegexOptions.Multiline)]
    private static partial Regex NamespaceLine();

    [GeneratedRegex(
        @"^(?:public|internal) (?:[a-z]+ )*(?:class|struct|record|interface|enum|delegate \S+) (\w+)",
        RegexOptions.Multiline
    )]
    private static partial Regex TypeLine();
}
